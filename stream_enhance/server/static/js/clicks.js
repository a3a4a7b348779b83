// @ts-check
// Replies make panels appear and grow at any moment, so a control can move while it is being clicked.

const CONTROLS = "button, a, label, summary";
const TREMBLE_PIXELS = 4; // a pointer that has gone further was moved on purpose

/** While the pointer stays put, a click or a double click belongs to the control on which it began. */
export function steadyClicks() {
  /** @type {{control: HTMLElement | null, x: number, y: number} | null} */
  let began = null;
  let isPressed = false;

  /**
   * A control that has been drawn anew is no longer connected, and its successor takes the click.
   * @param {MouseEvent} event
   */
  function hasSlidAway({ target, clientX, clientY }) {
    if (!began?.control?.isConnected || !(target instanceof Node) || began.control.contains(target)) return false;
    return Math.hypot(clientX - began.x, clientY - began.y) <= TREMBLE_PIXELS;
  }

  /** @param {MouseEvent} event */
  function swallow(event) {
    event.preventDefault();
    event.stopPropagation();
  }

  /** @param {MouseEvent} event */
  function pressed(event) {
    const { target, clientX: x, clientY: y } = event;
    isPressed = true;
    if (event.detail < 2) began = { control: target instanceof Element ? target.closest(CONTROLS) : null, x, y };
    else if (hasSlidAway(event)) swallow(event);
  }

  /** @param {MouseEvent} event */
  function clicked(event) {
    // The keyboard's clicks have no count, and the one that a label passes on has no press of its own.
    const isByPointer = isPressed && event.detail > 0;
    isPressed = false;
    if (!isByPointer || !hasSlidAway(event)) return;
    swallow(event);
    if (event.detail === 1) began?.control?.click();
  }

  addEventListener("mousedown", pressed, true);
  addEventListener("click", clicked, true);
}
