// The commands. One that ends a life, drops a baseline or silences an alert asks first.

import { Refusal, send } from "./api.js";
import { byId, fill, h, small } from "./dom.js";
import { kept, place, subjectOf } from "./place.js";
import { badge, stateOf } from "./status.js";
import { localInput, moment, phrase, sentence } from "./words.js";

const OUTCOME_SHOWN_MS = 8000;

const COMMANDS = {
  acknowledge: { name: "Acknowledge", warning: "This tells others that the alert is in hand. It still stands." },
  shelve: {
    name: "Shelve",
    warning: "The alert drops down the lists and notifies nobody until the time is up. A higher one still does.",
    fields: ["for"],
  },
  unshelve: { name: "Unshelve" },
  dismiss: { name: "Dismiss", warning: "For a false alert. It is cleared, and returns only if its cause gets worse." },
  greased: { name: "Greased", warning: "The status will say whether it helped.", fields: ["time"] },
  sensor_changed: {
    name: "Sensor changed",
    warning: "After fitting another sensor, or moving it. The normal range is learned anew, and damage known so far is kept.",
  },
  rebaseline: {
    name: "Rebaseline",
    warning: "After remounting or realigning. The normal range is dropped and learned anew from " +
      "what comes next, so damage that is there now may pass for healthy. The age is kept.",
  },
  replaced: {
    name: "Mark replaced",
    warning: "This ends the bearing's life and begins a new one, whose normal range is learned anew.",
    fields: ["found", "time"],
  },
  amend: {
    name: "Amend",
    warning: "This life has ended. Correct how its bearing was found, or when it came out. The present life goes on.",
    fields: ["found", "time"],
    when: "When did it come out?",
  },
  note: { name: "Note", warning: "It goes into the journal, and changes nothing else.", fields: ["time"], needs: "note" },
  undo: { name: "Undo", warning: "It is taken back, and the measurements since then count as if it had not been sent." },
  forget: {
    name: "Forget",
    warning: "For a sensor that is gone. Its trends, alerts and all its lives are deleted. It cannot be undone.",
    final: true,
  },
};

/**
 * A button that carries its order: the life and the alerts that the person sees.
 * If either has changed by the time that it arrives, the service refuses it.
 */
export function commandButton(order, { text, primary } = {}) {
  const { command, bearing, alerts = [], quick } = order;
  const key = [command, bearing, quick, ...alerts.map(({ kind }) => kind)].join(" ");
  const brief = { ...order, alerts: alerts.map(({ id, level, kind, bearing, life }) => ({ id, level, kind, bearing, life })) };
  const attributes = { class: primary && "primary", "data-key": key, "data-order": JSON.stringify(brief) };
  return h("button", attributes, text ?? COMMANDS[command].name, !quick && "…");
}

/** The commands that make sense for the life on the screen. */
export function commandBar({ status, standing, life, lives, journal }) {
  const { bearing, alerts } = status;
  const button = (command, more, looks) => commandButton({ command, bearing, life, ...more }, looks);
  const closed = lives.findLast((one) => one.life === life && one.ended_s != null);
  if (life !== status.life) {
    const title = `Amend life ${life}`;
    return closed && button("amend", { title, given: { found: closed.found, time: closed.ended_s } }, { text: title });
  }
  const those = (wanted) => ({ alerts: alerts.filter(wanted) });
  const [fresh, open] = [those((one) => stateOf(one) === "new"), those((one) => stateOf(one) !== "shelved")];
  const judged = { alerts: alerts.filter(({ kind }) => kind !== "sensor").slice(0, 1) }; // each of several has a button in its own row
  const shelved = Boolean(status.shelved_until) || open.alerts.length < alerts.length;
  const fell = standing?.fell_s != null && { offered: { time: standing.fell_s } };
  const undoable = COMMANDS[standing?.undoable]?.name.toLowerCase().replace("mark ", "");
  const meant = journal.findLast(({ applied, key, id }) => applied && key && [key, id].includes(standing?.undoable_id));
  const about = meant && `Sent ${moment(meant.arrived_s ?? meant.time_s)}${meant.by ? ` by ${meant.by}` : ""}${meant.note ? `: “${meant.note}”` : ""}.`;
  return [
    fresh.alerts.length > 0 && button("acknowledge", { ...fresh, quick: true }, { primary: true }),
    (open.alerts.length > 0 || !shelved) && button("shelve", open),
    shelved && button("unshelve", { quick: true }),
    judged.alerts.length > 0 && button("dismiss", judged),
    ["note", "greased", "sensor_changed", "rebaseline"].map((command) => button(command)),
    button("replaced", fell),
    undoable && button("undo", { title: `Undo ${undoable}`, undoes: standing.undoable_id, about }, { text: `Undo ${undoable}` }),
    button("forget"),
  ];
}

export function startCommands(refresh) {
  const name = kept("name", "localStorage");
  byId("name").value = name.get() ?? "";
  byId("name").addEventListener("input", ({ target }) => name.set(target.value));
  byId("cancel").addEventListener("click", () => byId("dialog").close());
  byId("outcome").addEventListener("click", () => tell(subjectOf(place()), null));
  const drafts = new Map(); // what was filled in for a command that was not done

  document.addEventListener("click", async ({ target, detail: clicks }) => {
    // By a double click's second half, another alert's button may have moved under the pointer.
    if (!target.dataset.order || clicks > 1) return;
    const [order, subject] = [JSON.parse(target.dataset.order), subjectOf(place())];
    const { command, bearing, life, alerts, given, undoes } = order;
    const draft = JSON.stringify([command, bearing, command === "amend" && life]);
    const filled = order.quick ? { by: byId("name").value } : await confirmed(order, drafts.get(draft));
    if (!filled) return;
    if (filled.by) name.set((byId("name").value = filled.by));
    const details = Object.fromEntries(Object.entries(filled).filter(([, value]) => value));
    const unchanged = given && details.time && Date.parse(details.time) === Date.parse(localInput(given.time));
    details.time = details.time && !unchanged ? new Date(details.time).toISOString() : undefined;
    if (given && details.found === given.found) delete details.found; // an amendment changes all that it is sent
    if (order.quick) pending(target, "Sending");
    const send = (alert) =>
      outcome(alert.bearing ?? bearing, { command, life: alert.life ?? life, alert: alert.id || undefined, undoes: undoes ?? undefined, ...details });
    const answers = [];
    for (const alert of alerts.length ? alerts : [{}]) {
      answers.push(await send(alert));
      if (answers.at(-1).lost || !(alert.id || alert.bearing)) break;
    }
    const said = answers.find(({ done }) => !done) ?? answers[0];
    if (order.quick) pending(target, said.done ? "Done" : "Not done");
    if (said.done) drafts.delete(draft);
    else drafts.set(draft, filled);
    tell(subject, { ...said, bearing, note: !said.done && filled.note });
    refresh();
  });
}

/** The next drawing of its view puts the button back. */
function pending(button, text) {
  [button.style.minWidth, button.disabled, button.textContent] = [`${button.offsetWidth}px`, true, text];
}

/** What the person filled in, or null if they thought better of it. */
async function confirmed({ command, bearing, alerts, title, given, offered, about }, draft) {
  const { name, warning, final, needs, fields = [], when = "When, if not just now" } = COMMANDS[command];
  const [dialog, asked] = [byId("dialog"), [...fields, "by", "note"]];
  const form = dialog.querySelector("form");
  const bearings = new Set(alerts.map((alert) => alert.bearing ?? bearing));
  form.reset();
  const { time, found } = given ?? offered ?? {};
  const values = { by: byId("name").value, found, time: time && localInput(time), ...draft };
  for (const field of asked) form.elements[field].value = values[field] ?? form.elements[field].value;
  fill(byId("dialog-title"), `${title ?? name}: `, h("bdi", {}, bearing, bearings.size > 1 && ` and ${bearings.size - 1} more`));
  fill(byId("dialog-alerts"), [...new Map(alerts.map((alert) => [alert.level + alert.kind, badge(alert, "acknowledged")])).values()]);
  fill(byId("dialog-text"), about && `${about} `, warning);
  form.elements.note.required = needs === "note";
  fill(byId("time-label"), when);
  fill(byId("time-hint"), offered && `The level fell at ${moment(offered.time)}, as if the bearing had been changed by then.`);
  fill(byId("confirm"), name);
  for (const label of form.querySelectorAll("label")) label.hidden = !asked.includes(label.dataset.field);
  dialog.returnValue = "";
  dialog.showModal();
  if (final) byId("cancel").focus();
  else if (needs || (!fields.length && values.by)) form.elements.note.focus();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  if (dialog.returnValue !== "confirmed") return null;
  return Object.fromEntries([...new FormData(form)].filter(([field]) => asked.includes(field)));
}

async function outcome(bearing, command) {
  try {
    const { applied, reason } = await send(bearing, command);
    if (applied === null) return { text: "Sent. The service is behind, and will carry it out in turn." };
    return applied ? { text: `${sentence(reason)}.`, done: true } : { text: `Not done: ${phrase(reason)}.` };
  } catch (error) {
    if (error instanceof Refusal) return { text: `Not done: ${error.message}` };
    return { text: "No answer from the service. Check the bearing before you send this again.", lost: true };
  }
}

const outcomes = new Map(); // by the place that each belongs to

/** Good news fades. Anything else stays with its place until it is clicked. */
function tell(subject, said) {
  outcomes.set(subject, said);
  if (said?.done) setTimeout(() => outcomes.get(subject) === said && tell(subject, null), OUTCOME_SHOWN_MS);
  showOutcome();
}

/** The service answers again, and the page shows what became of a command that got no answer. */
export function linkIsBack() {
  for (const [subject, said] of outcomes) {
    if (said?.lost) outcomes.set(subject, said.note ? { ...said, text: "The service is back.", lost: false } : null);
  }
}

export function showOutcome() {
  const [box, here] = [byId("outcome"), place()];
  const said = outcomes.get(subjectOf(here));
  [box.className, box.hidden] = [said?.done ? "" : "trouble", !said];
  fill(box, said && [!here.bearing && h("bdi", {}, `${said.bearing}: `), said.text, small(said.note && ["Your note is kept: ", h("q", {}, said.note)])]);
}
