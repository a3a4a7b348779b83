// The stills and close-ups that are chosen for an incident's zip.

import { complain, el, iconButton, setText } from "../dom.js";
import { plural } from "../format.js";
import { icon } from "../icons.js";
import { timeAt } from "./segments.js";

const MOST_PICTURES = 24;
const FULL = `An incident holds ${MOST_PICTURES} pictures at most: leave one out first.`;

/** `state()` is the playback's state at this instant, `crop()` the zoomed part, and `still()` how it is treated. */
export function chosenPictures({ state, crop, still, memory }) {
  const list = el("div.chosen");
  const remark = el("p.hint");
  const add = el(
    "button.small",
    { title: "Put the picture on screen into the incident's zip (P)", onclick: keepStill },
    icon("plus"),
    "Add this picture",
  );
  const stored = () => memory.saved.pictures ?? [];
  // One that went into an export is kept under its `job`, and comes back unless that ends well.
  const waiting = () => stored().filter(({ job }) => !job);
  // Positions count from the start of one drive.
  const all = () => waiting().filter(({ drive }) => drive === state().drive);

  function keep(kind, how) {
    if (all().length >= MOST_PICTURES) throw new Error(`It was not added. ${FULL}`);
    const { shown: position, camera, mirrored, drive, segments } = state();
    const label = [kind, timeAt(segments, position), camera].filter(Boolean).join(" · ");
    store([...stored(), { label, drive, picture: { position, camera, mirrored, ...how } }]);
  }

  function keepStill() {
    const how = still();
    const kind = how.merge ? "Merged still" : how.method === "off" ? "Original still" : "Still";
    try {
      keep(kind, { crop: crop()?.join(), ...how });
    } catch (error) {
      complain(error);
    }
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
          store(stored().filter((other) => other !== entry)),
        ),
      );
    list.replaceChildren(...all().map(row));
    add.disabled = all().length >= MOST_PICTURES;
    const others = waiting().length - all().length;
    const elsewhere = `Kept under another choice of drive, and not in this incident: ${plural(others, "picture")}.`;
    setText(remark, [add.disabled && FULL, others && elsewhere].filter(Boolean).join(" "));
  }

  draw();
  return {
    elements: [list, remark],
    add,
    draw,
    keepStill,
    keepCloseUp: ({ crop: box, sharpness, corners }) =>
      keep("Close-up", { closeup: true, crop: box.join(), sharpness, corners }),
    pictures: () => all().map(({ picture }) => picture),
    sent: (pictures, job) =>
      store(stored().map((entry) => (pictures.includes(entry.picture) ? { ...entry, job } : entry))),
    ended(id, done) {
      if (!stored().some(({ job }) => job === id)) return;
      store(stored().flatMap((entry) => (entry.job !== id ? entry : done ? [] : { ...entry, job: null })));
    },
  };
}
