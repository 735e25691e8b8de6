// Polls the two JSON routes and shows what they say. The address's fragment names the chosen graph.

const REFRESH_MS = 1000;
const MOST_CHIPS = 200;
const MOST_RANKED = 20;
const MOST_ROWS = 8;
const MOST_CHANGES = 3;
const NOUNS = { cover: "vertex cover", fvs: "feedback vertex set" };

const byId = (id) => document.getElementById(id);
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const idText = (id, attributes = {}) => html("bdi", attributes, visible(id));
const note = (...children) => html("p", { class: "note" }, ...children);
const badge = (status) => html("span", { class: `badge ${status}` }, status);
const number = (n) => n.toLocaleString("en-US");
const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;
const bytes = (n) => (n < 1e3 ? `${n} B` : n < 1e6 ? `${(n / 1e3).toFixed(1)} kB` : `${(n / 1e6).toFixed(1)} MB`);
const percent = (share) => `${(100 * share).toFixed(1)}%`;
const clock = (seconds) => new Date(seconds * 1000).toLocaleTimeString("en-GB");

const shown = new Map();

/** Rebuilds a part only when its data changed, so that selected text and focus survive a refresh. */
function show(id, build, ...data) {
  const key = JSON.stringify(data);
  if (shown.get(id) !== key) byId(id).replaceChildren(...build(...data).filter(Boolean));
  shown.set(id, key);
}

function graphLinks(rows, chosen) {
  return rows.map((row) => {
    const link = { href: `#${new URLSearchParams({ graph: row.graph })}` };
    if (row.graph === chosen) link["aria-current"] = "true";
    const answer = row.size === null ? `needs ${number(row.lower_bound)} or more` : count(row.size, "vertex", "vertices");
    return html("a", link, idText(row.graph), badge(row.status),
      html("span", { class: "note" }, `${answer} · ${count(row.edges, "edge")}`));
  });
}

function scope(list) {
  const held = list.partitions.length;
  return [
    list.graphs.length < list.total ? `Showing ${number(list.graphs.length)} of ${count(list.total, "graph")}.` : "",
    list.searched < list.total ? `Only ${number(list.searched)} were searched; a whole name finds any.` : "",
    held < list.all_partitions ? `This process holds the graphs of ${held} of ${list.all_partitions} partitions.` : "",
    list.restoring ? "It is still restoring." : "",
  ].join(" ").trim();
}

function whyEmpty(list, chosen) {
  if (list.stage === "ingest") return "This process only ingests. The graphs are on the page of one that solves.";
  if (chosen !== undefined) return `This process holds no result for “${visible(chosen)}”.`;
  if (!list.partitions.length) return "This process holds no partitions yet.";
  return list.total ? "No graph with a result matches." : "No graphs yet. They appear as their edges arrive.";
}

function verdict(result) {
  const noun = NOUNS[result.problem];
  if (result.status === "no") return `No ${noun} of ${number(result.k)} or fewer vertices exists (${result.reason}).`;
  const bound = `at least ${number(result.lower_bound)}`;
  if (result.status === "unknown") return `Undecided (${result.reason}). A ${noun} needs ${bound}.`;
  const proof = result.minimum ? "proven minimum" : `and the minimum is ${bound}`;
  return `A ${noun} of ${count(result.solution.length, "vertex", "vertices")}, ${proof}.`;
}

function rankedList(kind, title, meaning, list) {
  const rows = list.vertices.slice(0, MOST_RANKED).map((vertex) => html("li", {},
    idText(vertex.id), drawShare(vertex.share),
    html("span", { class: "share" }, percent(vertex.share),
      vertex.end && html("span", { class: "note" }, ` as ${vertex.end}, against ${percent(vertex.baseline)}`))));
  return html("div", { class: kind }, html("h2", {}, title),
    note(meaning, list.margin > 0 && ` From a sample, within ${percent(list.margin)}.`),
    rows.length ? html("ol", {}, rows) : html("p", {}, kind === "contrast" ? "Nobody stands out." : "There are none."));
}

function failuresPart({ events, failed, usual_events, usual_rate, against, suspects }) {
  const rate = (share) => (share > 0 && share < 0.001 ? "under 0.1%" : percent(share));
  const past = against === "past";
  const usually = usual_rate === null ? "" : `, usually ${rate(usual_rate)}`;
  const headline = events ? `${rate(failed / events)} of ${count(events, "event")} fail${usually}`
    : usual_events ? `The traffic is gone: no events, usually ${number(usual_events)}` : "No events";
  const nobody = past ? "Nobody fails more than usual."
    : failed === events ? "Every event fails, so there is nothing to compare with." : "Nobody fails more than the rest.";
  const rows = suspects.slice(0, MOST_RANKED).map((one) => html("li", {},
    idText(Object.entries(one.fields).map((pair) => pair.join(" ")).join(" and ") || "everything"),
    drawShare(one.failed / one.events),
    html("span", { class: "share" }, `${rate(one.failed / one.events)} of ${number(one.events)}`,
      html("span", { class: "note" }, `, ${past ? "usually" : "the rest"} ${rate(one.usual_rate)}`,
        one.since !== null && `, since ${clock(one.since)}`))));
  return html("div", { class: "lists failures" }, html("div", {}, html("h2", {}, headline),
    events > 0 && !past && note("There is too little past to say what is usual, so each is held against the rest."),
    rows.length ? html("ol", {}, rows) : events > 0 && html("p", {}, nobody)));
}

function rankingCard(result) {
  const title = html("h1", {}, idText(result.graph), badge(result.status));
  const failures = result.failures && failuresPart(result.failures);
  if (!result.ranking) return [title, failures, result.problem === "cover" && note("The ranking is off, or not yet known.")];
  const { edges, events, contrast } = result.ranking;
  return [title, failures, html("div", { class: "lists" },
    contrast && !failures && rankedList("contrast", "Who fails more than the rest",
      `Each one's share of the failed events, against its share of ${count(contrast.total, "other")}.`, contrast),
    rankedList("edges", "Who explains the most edges",
      `Of ${edges.margin ? "about " : ""}${count(edges.total, "distinct edge")}, the share that each adds.`, edges),
    events && rankedList("events", "Who explains the most events",
      `Of ${count(events.total, "event")}, the share that each adds.`, events))];
}

function answerCard(result, updates) {
  const forced = new Set(result.forced);
  const ids = result.solution ?? result.forced;
  const facts = [
    ["Solution", result.solution ? `${number(ids.length)} of k = ${number(result.k)}` : "none"],
    ["Lower bound", number(result.lower_bound)],
    [updates === "table" ? "Rows" : "Edges", number(result.edges)],
    ["Sketch", bytes(result.sketch_bytes)],
    ["Stray deletes", number(result.stray_deletes)],
    result.window && ["Window", [result.window.start, result.window.end].map((t) => new Date(t * 1000).toLocaleString()).join(" to ")],
  ];
  return [
    html("h2", {}, "The exact answer"),
    html("p", {}, verdict(result), !result.solution && ids.length > 0 && " These are in every solution:"),
    html("div", { class: "chips" },
      ids.slice(0, MOST_CHIPS).map((id) => idText(id, { class: `chip ${forced.has(id) ? "forced" : "cover"}` })),
      ids.length > MOST_CHIPS && `and ${number(ids.length - MOST_CHIPS)} more, which the JSON has`),
    html("dl", {}, facts.filter(Boolean).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)))),
  ];
}

function kernelCard(kernel, solution) {
  const title = html("h2", {}, "Kernel");
  if (!kernel) return [title, note("This kernel is too large to draw.")];
  const { forced, edges, state } = kernel;
  const refuted = ["matching", "forced", "edge_bound"].includes(state);
  const cut = forced.items.length < forced.total || edges.items.length < edges.total;
  const meaning = state === "matching" ? `${count(edges.total, "edge")} with no end in common. Each needs a vertex of its own.`
    : refuted ? "Counting alone rules out a solution, so no edges are kept."
    : `All that the answer depends on: ${count(forced.total, "forced vertex", "forced vertices")} and ${count(edges.total, "edge")} left to solve.`;
  const key = (kind, mark, text) => html("span", {}, html("span", { class: kind }, mark), ` ${text}`);
  const drawn = forced.total + edges.total > 0;
  return [
    title,
    note(meaning,
      !refuted && state !== "exact" && " Some edges could not be recovered.",
      cut && ` Only ${number(forced.items.length)} forced vertices and ${count(edges.items.length, "edge")} are drawn.`,
      !kernel.current && " It has had events since the result, whose solution is marked."),
    drawn && drawKernel(forced.items, edges.items, new Set(solution)),
    drawn && !refuted && html("p", { class: "note legend" },
      key("forced", "■", "forced: in every solution within k"), key("cover", "●", "chosen"), key("other", "○", "not chosen")),
  ];
}

function historyCard(history, k) {
  const title = html("h2", {}, "Recent history");
  if (!history.length) return [title, note("This process remembers no recent result of this graph.")];
  const changes = (some, sign, kind) => !some ? [] : [
    ...some.items.slice(0, MOST_CHANGES).map((id) => html("span", { class: kind }, sign, idText(id))),
    some.total > MOST_CHANGES && html("span", { class: kind }, `${sign}${number(some.total - MOST_CHANGES)} more`),
  ];
  const isNews = (row, i) => row.status !== history[i + 1]?.status || row.added?.total || row.removed?.total;
  const row = (tag, ...cells) => html("tr", {}, cells.map((cell) => html(tag, {}, cell)));
  return [
    title,
    note(`${count(history.length, "result")} since ${clock(history.at(-1).time)}; the latest changes:`),
    history.length > 1 && drawSizes(history, k),
    html("table", {}, row("th", "Time", "Answer", "Size", "Change", "Edges"),
      history.filter(isNews).slice(0, MOST_ROWS).map((r) => row("td", clock(r.time), badge(r.status), r.size ?? "",
        [...changes(r.added, "+\u2009", "cover"), ...changes(r.removed, "−\u2009", "note")], number(r.edges)))),
  ];
}

async function get(route, query) {
  // Not a relative address: fetch refuses one that inherits a user name and password.
  const url = new URL(`api/${route}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(10_000) });
  if (response.ok) return response.json();
  if (response.status === 404 && route === "graph") return null;
  throw new Error(`status ${response.status}`);
}

function render(list, chosen, detail) {
  const question = `Is there a ${NOUNS[list.problem]} of at most ${number(list.k)} vertices?`;
  show("question", Array.of, question);
  show("graphs", graphLinks, list.graphs, chosen);
  show("warnings", (texts) => texts.map((text) => html("p", { class: "card unknown" }, `Check the mapping: ${visible(text)}`)), list.warnings);
  show("scope", Array.of, scope(list));
  show("empty", Array.of, whyEmpty(list, chosen));
  [byId("empty").hidden, byId("detail").hidden] = [Boolean(detail), !detail];
  if (!detail) return;
  show("ranking", rankingCard, detail.result);
  show("answer", answerCard, detail.result, list.updates);
  show("kernel", kernelCard, detail.kernel, detail.result.solution);
  show("history", historyCard, detail.history, detail.result.k);
}

let [latest, timer, paused] = [0, 0, false];

function setState(text, kind) {
  byId("live").textContent = text;
  byId("live").className = kind;
}

async function refresh() {
  const turn = ++latest; // A slow answer must not overwrite a later one.
  let delay = REFRESH_MS;
  clearTimeout(timer);
  try {
    const list = await get("graphs", { contains: byId("filter").value });
    const chosen = new URLSearchParams(location.hash.slice(1)).get("graph") ?? list.graphs[0]?.graph;
    const detail = chosen === undefined ? null : await get("graph", { name: chosen });
    if (turn !== latest) return;
    render(list, chosen, detail);
    delay += list.searched / 20; // Searching many graphs takes time from the stages.
    setState(paused ? "Paused" : "● Live", paused ? "unknown" : "yes");
  } catch (error) {
    if (turn !== latest) return;
    setState(`Out of date: ${error.message}`, "no");
  }
  if (!paused && !document.hidden) timer = setTimeout(refresh, delay);
}

byId("live").addEventListener("click", () => {
  paused = !paused;
  byId("live").setAttribute("aria-pressed", paused);
  refresh();
});
byId("filter").addEventListener("input", refresh);
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", () => paused || refresh());
refresh();
