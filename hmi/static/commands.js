// The commands. One that ends a life, drops a baseline or silences an alert asks first.

import { Refusal, send } from "./api.js";
import { byId, fill, h } from "./dom.js";
import { alertsOf } from "./status.js";
import { sentence } from "./words.js";

const OUTCOME_SHOWN_MS = 8000;

const COMMANDS = {
  acknowledge: { name: "Acknowledge", offered: (status) => alertsOf(status).length > 0 && !status.acknowledged },
  shelve: {
    name: "Shelve",
    offered: (status) => !status.shelved_until,
    warning: "Its alerts are marked as shelved and drop down the list until the time is up. Monitoring goes on.",
    fields: ["for"],
  },
  unshelve: { name: "Unshelve", offered: (status) => Boolean(status.shelved_until) },
  dismiss: {
    name: "Dismiss",
    offered: (status) => alertsOf(status).some(([, kind]) => kind !== "sensor"),
    warning: "For a false alert. It is cleared, and returns only if the vibration gets worse.",
  },
  rebaseline: {
    name: "Rebaseline",
    warning: "After remounting, realigning or greasing. The baseline is dropped and learned anew from " +
      "what comes next, so damage that is there now may pass for healthy. The age is kept.",
  },
  replaced: {
    name: "Mark replaced",
    warning: "This ends the bearing's life and begins a new one, with no age and no baseline. It cannot be undone.",
    fields: ["found", "time", "by", "note"],
  },
  forget: {
    name: "Forget",
    warning: "For a sensor that is gone. Its baseline, alerts and all its lives are deleted. It cannot be undone.",
  },
};

export function commandBar(refresh) {
  let current;
  byId("cancel").addEventListener("click", () => byId("dialog").close());
  byId("outcome").addEventListener("click", () => (byId("outcome").hidden = true));
  byId("commands").addEventListener("click", async ({ target }) => {
    if (!target.matches("button")) return;
    // The life that the person saw: if another has begun meanwhile, the service refuses the command.
    const [{ bearing, life }, command] = [current, target.value];
    const details = COMMANDS[command].warning ? await confirmed(COMMANDS[command], bearing) : {};
    if (!details) return;
    tell(await outcome(bearing, { command, life, ...details }));
    refresh();
  });

  return {
    draw(status) {
      current = status;
      const offered = Object.entries(COMMANDS).filter(([, { offered }]) => status && (offered?.(status) ?? true));
      fill(byId("commands"), offered.map(([value, { name, warning }]) =>
        h("button", { value, class: value === "acknowledge" && "primary" }, name, warning && "…")));
    },
  };
}

/** What the person filled in, or null if they thought better of it. */
async function confirmed({ name, warning, fields = [] }, bearing) {
  const dialog = byId("dialog");
  const form = dialog.querySelector("form");
  form.reset();
  fill(byId("dialog-title"), `${name}: `, h("bdi", {}, bearing));
  fill(byId("dialog-text"), warning);
  fill(byId("confirm"), name);
  for (const label of form.querySelectorAll("label")) label.hidden = !fields.includes(label.dataset.field);
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  if (dialog.returnValue !== "confirmed") return null;
  const details = Object.fromEntries([...new FormData(form)].filter(([field, value]) => fields.includes(field) && value));
  if (details.time) details.time = new Date(details.time).toISOString();
  return details;
}

async function outcome(bearing, command) {
  try {
    const { applied, reason } = await send(bearing, command);
    if (applied === null) return { text: "Sent. The service is behind, and will carry it out in turn." };
    return applied ? { text: `${sentence(reason)}.`, done: true } : { text: `Not done: ${reason}.` };
  } catch (error) {
    if (error instanceof Refusal) return { text: `Not done: ${error.message}` };
    return { text: "No answer from the service. Check the bearing before you send this again." };
  }
}

let fading;

/** Good news fades. Anything else stays until it is clicked. */
function tell({ text, done }) {
  const box = byId("outcome");
  fill(box, text);
  [box.className, box.hidden] = [done ? "" : "trouble", false];
  clearTimeout(fading);
  if (done) fading = setTimeout(() => (box.hidden = true), OUTCOME_SHOWN_MS);
}
