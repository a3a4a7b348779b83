// The stills and close-ups that are chosen for an incident's zip.

import { el, iconButton } from "../dom.js";
import { icon } from "../icons.js";
import { timeAt } from "./segments.js";

const MOST_PICTURES = 24;

/** `state()` is the playback's state at this instant, and `crop()` the zoomed part. */
export function chosenPictures({ state, crop, memory }) {
  const list = el("div.chosen");
  const add = el(
    "button.small",
    { title: "Put the picture on screen into the incident's zip (P)", onclick: keepStill },
    icon("plus"),
    "Add this picture",
  );
  // Positions count from the start of one drive.
  const all = () => (memory.saved.pictures ?? []).filter(({ drive }) => drive === state().drive);

  function keep(kind, how) {
    const { position, camera, mirrored, drive, segments } = state();
    const label = [kind, timeAt(segments, position), camera].filter(Boolean).join(" · ");
    const picture = { position, camera, mirrored, ...how };
    if (all().length < MOST_PICTURES) store([...all(), { label, drive, picture }]);
  }

  function keepStill() {
    keep("Still", { crop: crop()?.join() });
  }

  function store(pictures) {
    memory.save({ pictures });
    draw();
  }

  function draw() {
    const row = (entry) =>
      el(
        "div.row",
        {},
        el("span.hint.clip.grow", {}, entry.label),
        iconButton("close", `Leave out: ${entry.label}`, () =>
          store(all().filter((other) => other !== entry)),
        ),
      );
    list.replaceChildren(...all().map(row));
    add.disabled = all().length >= MOST_PICTURES;
  }

  draw();
  return {
    list,
    add,
    draw,
    keepStill,
    keepCloseUp: ({ crop: box, sharpness, corners }) =>
      keep("Close-up", { closeup: true, crop: box.join(), sharpness, corners }),
    pictures: () => all().map(({ picture }) => picture),
  };
}
