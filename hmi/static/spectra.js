// The evidence for a repair: spectra now or at an alert, over the healthy ones.

import { get } from "./api.js";
import { spectrumChart } from "./charts.js";
import { byId, fill, offer } from "./dom.js";
import { alertName } from "./status.js";
import { count, moment } from "./words.js";

const MARKS = { shaft: "Shaft", outer_race: "BPFO", inner_race: "BPFI", element: "Element", cage: "Cage" };
const HARMONICS = [2, 3, 4, 5];

export function spectraPanel(refresh) {
  const charts = { velocity_mm_s: spectrumChart(byId("velocity")), envelope_g: spectrumChart(byId("envelope")) };
  const chosen = {};
  for (const name of ["occasion", "channel"]) {
    byId(name).addEventListener("change", ({ target }) => {
      chosen[name] = target.value;
      refresh();
    });
  }

  return {
    async load(view) {
      const kept = (occasion) => view.occasions.includes(occasion);
      const occasion = kept(chosen.occasion) ? chosen.occasion : "now";
      const fetched = (occasion) =>
        kept(occasion) ? get("spectra", { bearing: view.status.bearing, life: view.life, occasion }) : null;
      const [shown, healthy] = await Promise.all([occasion, "healthy"].map(fetched));
      return { occasion, shown, healthy };
    },

    draw(view, { occasion, shown, healthy }) {
      const atAlerts = view.alerts
        .filter((alert) => alert.level !== "none" && view.occasions.includes(alert.id))
        .map((alert) => [alert.id, `At ${alertName(alert.level, alert.kind)}, ${moment(alert.time)}`]);
      const latest = ["now", occasion === "now" && shown ? `Latest, ${moment(shown.time_s)}` : "Latest"];
      offer(byId("occasion"), view.occasions.length ? [latest, ...atAlerts.reverse()] : [], occasion);
      const lead = shown ?? healthy;
      const channels = (lead?.channels ?? []).map((name) => [name, `Channel ${name}`]);
      const channel = offer(byId("channel"), channels, chosen.channel);
      const speed = (spectra) => `${count(Math.round(60 * spectra.marks_hz.shaft))} rpm`;
      const comparable = shown?.marks_hz.shaft && healthy?.marks_hz.shaft;
      fill(byId("speeds"), comparable && `At ${speed(shown)}; healthy at ${speed(healthy)}`);
      const fault = (view.alerts.find((alert) => alert.id === occasion) ?? view.status).diagnosis.fault;

      for (const [name, chart] of Object.entries(charts)) {
        if (!lead) chart.blank("No spectra: they need a sensor that sends waveforms.");
        else if (!lead[name]) chart.blank("This sensor's bandwidth allows no envelope.");
        else {
          const tables = [healthy, shown].map((spectra) => table(spectra, name, channel));
          chart.show(uPlot.join(tables), marks(lead.marks_hz, name === "envelope_g" ? fault : "shaft"));
        }
      }
    },
  };
}

function table(spectra, name, channel) {
  const amplitudes = spectra?.[name]?.amplitudes[spectra.channels.indexOf(channel)] ?? [];
  return [amplitudes.map((_, bin) => bin * spectra[name].step_hz), amplitudes];
}

/** Each known frequency, and the harmonics of the one that matters in this chart. */
function marks(frequencies, leading) {
  const named = Object.entries(frequencies)
    .sort(([one], [other]) => (other === leading) - (one === leading))
    .map(([name, at]) => ({ at, text: MARKS[name] ?? name }));
  const harmonics = HARMONICS.map((order) => ({ at: order * frequencies[leading], text: `${order}×`, faint: true }));
  return leading in frequencies ? [...named, ...harmonics] : named;
}
