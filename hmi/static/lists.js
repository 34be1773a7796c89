// What the fleet and the alert list share: a search, filters with counts, and more rows on request.

import { byId, fill, h } from "./dom.js";
import { choose, place } from "./place.js";
import { count } from "./words.js";

const PAGE = 100;

/** `ids` name the controls, and `filter` is the choice that the buttons make. */
export function listControls(ids, filter, refresh) {
  const want = (changes) => {
    choose({ limit: "", ...changes });
    refresh();
  };
  byId(ids.search).addEventListener("input", ({ target }) => want({ search: target.value }));
  byId(ids.more).addEventListener("click", () => want({ limit: Number(place().limit ?? PAGE) + 4 * PAGE }));
  byId(ids.filters).addEventListener("click", ({ target }) => {
    const value = target.closest("button")?.value;
    if (value != null) want({ [filter]: value === place()[filter] ? "" : value });
  });
  return {
    want,
    /** `filters` are `[value, name, count]`. */
    draw(here, filters, shown, matching, superlative) {
      if (byId(ids.search).value !== (here.search ?? "")) byId(ids.search).value = here.search ?? "";
      fill(byId(ids.filters), filters.map(([value, name, number = 0]) => {
        const pressed = String(value === (here[filter] ?? ""));
        return h("button", { value, "data-key": `filter ${value}`, "aria-pressed": pressed }, name, h("b", {}, count(number)));
      }));
      fill(byId(ids.shown), shown < matching && `The ${count(shown)} ${superlative} of ${count(matching)}`);
      byId(ids.more).hidden = shown >= matching;
    },
  };
}
