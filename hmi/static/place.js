// Where the person is: the view and its choices live in the address, so that Back, a reload and a link keep them.

import { query } from "./api.js";

export function place() {
  const [path, rest] = location.hash.slice(2).split("?");
  const choices = Object.fromEntries(new URLSearchParams(rest));
  const view = ["alerts", "plan"].includes(path) ? path : ["bearing", "machine"].find((name) => choices[name]);
  return { ...choices, view: view ?? "fleet" };
}

/** Change a view's choices, without a step for Back. */
export function choose(changes) {
  const { view, ...choices } = { ...place(), ...changes };
  history.replaceState(null, "", `#/${view === "fleet" ? "" : view}?${query(choices)}`);
}

/** What a place is about, apart from its choices. */
export const subjectOf = ({ view, bearing, machine, life }) => JSON.stringify([view, bearing, machine, life]);

/** A value that outlasts a reload. A browser may forbid that, and the page then does without. */
export function kept(key, storage = "sessionStorage") {
  const tried = (work) => {
    try {
      return work(window[storage]);
    } catch {
      return null;
    }
  };
  return {
    get: () => tried((store) => JSON.parse(store.getItem(`spallcast ${key}`))),
    set: (value) => tried((store) => store.setItem(`spallcast ${key}`, JSON.stringify(value))),
  };
}

const keyOf = (element) => element.id || element.dataset.key || element.getAttribute("href");

/** The focused control of a view, by a name that outlasts its being drawn anew. */
export function focusIn(view) {
  const element = document.activeElement;
  return view.contains(element) ? keyOf(element) : null;
}

export function refocus(view, key) {
  if (!key || focusIn(view) === key) return;
  const controls = [...view.querySelectorAll("a, button, input, select")];
  controls.find((element) => keyOf(element) === key)?.focus({ preventScroll: true });
}
