// Chooses the view, asks the service once a second, and says plainly when what is shown is old.

import { alertsView } from "./alerts.js";
import { Refusal } from "./api.js";
import { bearingView } from "./bearing.js";
import { linkIsBack, showOutcome, startCommands } from "./commands.js";
import { byId, fill, h } from "./dom.js";
import { fleetView } from "./fleet.js";
import { machineView } from "./machine.js";
import { focusIn, kept, place, refocus, subjectOf } from "./place.js";
import { planView } from "./plan.js";
import { mark } from "./status.js";
import { count, duration, moment, sentence } from "./words.js";

const EVERY_MS = 1000;
const NOTABLE_LAG_S = 30;
const LISTS = ["fleet", "alerts", "plan"];

const views = {
  fleet: fleetView(refresh),
  alerts: alertsView(refresh),
  plan: planView(),
  machine: machineView(refresh),
  bearing: bearingView(refresh),
};
let [round, timer, heardAt, shown] = [0, null, null, null];
let cutOff = false;

async function refresh() {
  clearTimeout(timer);
  const [mine, here] = [++round, place()];
  const view = views[here.view];
  const answer = await view.load(here).catch((error) => error);
  if (mine !== round) return; // a newer question is on its way
  timer = setTimeout(refresh, EVERY_MS);
  if (cutOff && !(answer instanceof Error)) linkIsBack();
  cutOff = answer instanceof Error;
  if (answer instanceof Error) return showTrouble(linkTrouble(answer));
  heardAt = Date.now() / 1000;
  const arrived = subjectOf(here) !== shown?.subject;
  if (arrived) remember();
  const left = arrived ? kept(subjectOf(here)).get() : { focus: focusIn(view.element) };
  shown = { subject: subjectOf(here), element: view.element };
  for (const { element } of Object.values(views)) element.hidden = element !== view.element;
  const title = view.draw(answer, here);
  drawFrame(answer, here, title);
  refocus(view.element, left?.focus);
  if (arrived) scrollTo(0, left?.scroll ?? 0);
}

/** How a view is left, for when the person returns to it. */
function remember() {
  if (shown) kept(shown.subject).set({ scroll: scrollY, focus: focusIn(shown.element) });
}

function drawFrame({ vitals, damage, notice, unacknowledged, has_token }, here, title) {
  document.title = `${unacknowledged && LISTS.includes(here.view) ? `(${unacknowledged}) ` : ""}${title} · spallcast`;
  fill(byId("printed"), `${title}, as of ${moment(heardAt)}`);
  if (LISTS.includes(here.view)) {
    kept(`list ${here.view}`).set(location.hash || "#/");
    kept("list").set(here.view);
  }
  for (const name of LISTS) {
    byId(`to-${name}`).href = kept(`list ${name}`).get() ?? byId(`to-${name}`).getAttribute("href");
    byId(`to-${name}`).ariaCurrent = name === here.view ? "page" : null;
  }
  const from = kept("list").get() ?? "fleet";
  for (const link of document.querySelectorAll("a.back")) {
    link.href = byId(`to-${from}`).getAttribute("href");
    fill(link, `‹ ${sentence(from)}`);
  }
  fill(byId("waiting"), unacknowledged > 0 && count(unacknowledged));
  byId("sign-out").hidden = !has_token;
  byId("notice").hidden = !notice;
  fill(byId("notice"), notice);
  showTrouble(serviceTrouble(vitals, damage));
  showOutcome();
}

function linkTrouble(error) {
  const cause = error instanceof Refusal ? `It said: ${error.message}. ` : "";
  const age = heardAt ? `What you see is from ${moment(heardAt)}. ` : "";
  return { title: "No link to the service", text: `${cause}${age}Trying again.`, stale: true };
}

function serviceTrouble({ connected, broker_silent, stalled, accepting, lag_s, problems }, damage) {
  const text = [...problems, damage].filter(Boolean).map((problem) => `${sentence(problem)}. `).join("");
  const old = (title) => ({ title, text: `${text}What you see may be out of date.`, stale: true });
  if (stalled) return old("The service has stalled");
  if (broker_silent) return old("The broker is silent");
  if (!connected) return old("No link to the broker");
  if (!accepting) return old("The service takes no input");
  if (lag_s > NOTABLE_LAG_S) return old(`Catching up, ${duration(lag_s)} behind`);
  return text ? { title: "The service needs attention", text } : null;
}

function showTrouble(trouble) {
  document.body.classList.toggle("stale", Boolean(trouble?.stale));
  byId("banner").hidden = !trouble;
  fill(byId("banner"), trouble && [mark("doubt"), h("strong", {}, `${trouble.title}. `), trouble.text]);
  const time = new Date().toLocaleTimeString(undefined, { hourCycle: "h23" });
  fill(byId("link"), trouble?.stale ? "Not live" : ["Live", h("span", { class: "wide" }, ` · ${time}`)]);
}

history.scrollRestoration = "manual"; // the browser would scroll before the view is drawn
addEventListener("pagehide", remember);
addEventListener("hashchange", () => {
  byId("dialog").close();
  showOutcome();
  refresh();
});
// A click anywhere on a row opens its first link.
document.addEventListener("click", ({ target }) => {
  if (target.closest("a, button") || !getSelection().isCollapsed) return;
  const link = target.closest(".list tbody tr")?.querySelector("a");
  link?.focus({ preventScroll: true });
  link?.click();
});
// A tablet that wakes must not pass off the screen that it slept with as live.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
startCommands(refresh);
refresh();
