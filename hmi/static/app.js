// Chooses the view, asks the service once a second, and says plainly when what is shown is old.

import { Refusal } from "./api.js";
import { bearingView } from "./bearing.js";
import { byId, fill, h } from "./dom.js";
import { fleetView } from "./fleet.js";
import { mark } from "./status.js";
import { duration, moment, sentence } from "./words.js";

const EVERY_MS = 1000;
const NOTABLE_LAG_S = 30;

const views = { fleet: fleetView(refresh), bearing: bearingView(refresh) };
let [round, timer, heardAt] = [0, null, null];

async function refresh() {
  clearTimeout(timer);
  const mine = ++round;
  const place = Object.fromEntries(new URLSearchParams(location.hash.split("?")[1]));
  const view = place.bearing ? views.bearing : views.fleet;
  const answer = await view.load(place).catch((error) => error);
  if (mine !== round) return; // a newer question is on its way
  timer = setTimeout(refresh, EVERY_MS);
  if (answer instanceof Error) return showTrouble(linkTrouble(answer));
  heardAt = Date.now() / 1000;
  for (const { element } of Object.values(views)) element.hidden = element !== view.element;
  showTrouble(serviceTrouble(answer.vitals));
  view.draw(answer);
}

function linkTrouble(error) {
  const cause = error instanceof Refusal ? `It said: ${error.message}. ` : "";
  const age = heardAt ? `What you see is from ${moment(heardAt)}. ` : "";
  return { title: "No link to the service", text: `${cause}${age}Trying again.`, stale: true };
}

function serviceTrouble({ connected, stalled, accepting, lag_s, problems }) {
  const text = problems.map((problem) => `${sentence(problem)}. `).join("");
  const old = (title) => ({ title, text: `${text}What you see may be out of date.`, stale: true });
  if (stalled) return old("The service has stalled");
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
  fill(byId("link"), trouble?.stale ? "Not live" : `Live · ${time}`);
}

addEventListener("hashchange", () => {
  byId("dialog").close();
  scrollTo(0, 0);
  refresh();
});
// A tablet that wakes must not pass off the screen that it slept with as live.
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
