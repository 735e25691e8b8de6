// How the page writes numbers, times, ids and states. Each has one form.

const LONG_ID = 40;
const MOST_GREEN_RATE = 0.05;
const STATES = { // Worst first, with the word and the colour.
  incident: ["incident", "bad"],
  gone: ["traffic gone", "bad"],
  suspect: ["suspect", "warn"],
  unknown: ["undecided", "warn"],
  calm: ["calm", "good"],
};

const number = (n) => n.toLocaleString("en-US");
const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;
const vertices = (n) => count(n, "vertex", "vertices");
const costText = (n) => n.toLocaleString("en-US", { maximumSignificantDigits: 15 });
const bytes = (n) => (n < 1e3 ? `${n} B` : n < 1e6 ? `${(n / 1e3).toFixed(1)} kB` : `${(n / 1e6).toFixed(1)} MB`);
const note = (...children) => html("p", { class: "note" }, ...children);

/** It never rounds to none or to all. */
function percent(share) {
  if (share > 0 && share < 0.001) return "under 0.1%";
  return share < 1 && share > 0.999 ? "over 99.9%" : `${(100 * share).toFixed(1)}%`;
}

/** In the reader's zone, as in 2026-03-01 14:05:09 UTC+1. */
function timeText(seconds) {
  const east = -new Date(seconds * 1000).getTimezoneOffset();
  const local = new Date((seconds + 60 * east) * 1000);
  if (Number.isNaN(local.getTime())) return `Unix time ${seconds}`;
  const [hours, minutes] = [Math.floor(Math.abs(east) / 60), Math.abs(east) % 60];
  const zone = east ? `${east > 0 ? "+" : "-"}${hours}${minutes ? `:${String(minutes).padStart(2, "0")}` : ""}` : "";
  return `${local.toISOString().slice(0, -5).replace("T", " ")} UTC${zone}`;
}

function duration(seconds) {
  const [size, unit] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)}\u00a0${unit}`;
}

/** A time, and its age if `now` is given. */
const time = (seconds, now = null) =>
  [html("span", { class: "time" }, timeText(seconds)), now !== null && now >= seconds && ` (${duration(now - seconds)}\u00a0ago)`];

// The first two alternatives are kept: a flag that is spelled with tag characters, and a joiner in a script or an emoji.
const HIDDEN = /\u{1f3f4}[\u{e0061}-\u{e007a}]{4,6}\u{e007f}|(?<=[^\p{ASCII}\p{C}])[\u200c\u200d]|([\p{Cc}\p{Cf}\p{Zl}\p{Zp}])/gu;

/** Users' text, with its control, direction and zero-width characters spelled out. */
const visible = (text) => text.replace(HIDDEN, (all, hidden) => (hidden ? `\\u{${hidden.codePointAt(0).toString(16)}}` : all));

/** An id is cut only by the style, so that all of it can be copied. */
function idText(id, kind = "") {
  const text = visible(id);
  return html("bdi", { class: `id ${kind} ${text.length > LONG_ID ? "long" : ""}`.trim(), title: text }, text);
}

/** A suspect's fields, as in "zone b and version 1.4". */
function who(fields) {
  const pairs = Object.entries(fields).map(([name, value], i) =>
    [i > 0 && " and ", html("span", { class: "pair" }, html("bdi", { class: "field" }, visible(name)), " ", idText(value))]);
  return html("span", { class: "who" }, pairs.length ? pairs : html("b", {}, "everything"));
}

/** The word and the colour of a row or a point. A graph that is empty, or that always fails much, is calm but not healthy. */
function stateOf({ state, events, failed }) {
  if (state === "calm" && events === 0) return ["no events", "plain"];
  return state === "calm" && failed > MOST_GREEN_RATE * events ? ["not rising", "plain"] : STATES[state];
}

function badge(row) {
  const state = stateOf(row);
  return state && html("span", { class: `badge ${state[1]}` }, state[0]);
}

/** A row or a point in a few words. */
function brief({ events, failed, usual_events, size, lower_bound, edges }) {
  if (events) return `${percent(failed / events)} of ${count(events, "event")} fail`;
  if (events === 0) return usual_events ? `no events, usually ${number(usual_events)}` : "no events";
  return `${size === null ? `needs ${number(lower_bound)} or more` : vertices(size)} · ${count(edges, "edge")}`;
}
