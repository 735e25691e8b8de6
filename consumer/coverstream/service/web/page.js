// Polls the service, keeps what it last said, and shows that.

const REFRESH_MS = 1000;
const HIDDEN_REFRESH_MS = 15_000; // A hidden tab's title must not go stale either.
const SLOW_MS = 3000;
const TIMEOUT_MS = 10_000;
const STILL_MS = 2000;

const view = {
  health: null,
  heardAt: 0, // This machine's time of `health`, in ms.
  currentAt: null, // The service's time when it last said that its answers were current.
  list: null,
  search: null, // The one that `list` is for.
  detail: null,
  error: null, // Why the service gave no `detail`.
  opened: null, // The graph and the moment that those two are for.
  outage: null, // Set while the service gives no list.
  isSlow: false,
  isPaused: false,
};
let [latestTurn, timer, pointedAt] = [0, 0, -Infinity];

const momentOf = ({ graph, at }) => JSON.stringify([graph, at]);

/** By the service's clock, as the reader's may be wrong. */
const serviceTime = () => (view.health ? view.health.now + (Date.now() - view.heardAt) / 1000 : Date.now() / 1000);

/** The status and the JSON, which is null if the body is anything else. */
async function get(route, query) {
  // Not a relative address: fetch refuses one that inherits a user name and password.
  const url = new URL(`api/${route}?${new URLSearchParams(query)}`, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  return { status: response.status, body: await response.json().catch(() => null) };
}

/** Rows keep their places while the pointer moves among them, so that a click hits the one it was aimed at. */
function steadied(rows) {
  if (performance.now() - pointedAt > STILL_MS) return rows;
  const places = new Map([...byId("graphs").children].map((link, i) => [link.dataset.key, i]));
  const placeOf = (row) => places.get(row.graph) ?? places.size;
  return [...rows].sort((a, b) => placeOf(a) - placeOf(b));
}

function whyEmpty(here) {
  const name = here.graph !== null && ["“", idText(here.graph), "”"];
  if (name && view.opened === momentOf(here)) {
    return [html("h1", {}, "No result"), html("p", {}, "For ", name, `: ${visible(view.error)}`),
      here.at !== null && html("a", { href: linkTo(here, { at: null }) }, "Back to now")];
  }
  if (view.outage) return [html("h1", {}, "Nothing to show"), html("p", {}, name || "The graphs", " cannot be loaded until the service answers.")];
  if (name || !view.list) return html("h1", {}, "Loading");
  if (view.list.total) return html("h1", {}, "Choose a graph");
  return [html("h1", {}, "No results"), html("p", {}, issuesOf(view).length ? "See above for what is in the way."
    : view.health.events ? "Events have been read, and no result is published yet." : "This process has read no events yet.")];
}

function renderDetail(detail, asOf, now, here) {
  const { result, at } = detail;
  const [points, withRanking, { fields }] = [pointsOf(detail), rankingLeads(detail), view.health];
  show("heading", heading, { ...detail, timeline: null }, asOf, now, here);
  show("lead", leadPart, detail, withRanking, fields, now);
  show("timeline", chartPart, points, at, here);
  show("changes", changesPart, points, at, here);
  if (!byId("fold").open) return;
  show("ranking", (...data) => !withRanking && rankingPart(...data), result, fields, withRanking);
  show("answer", answerPart, result, at === null ? detail.history : [], fields, view.list.updates);
  show("kernel", kernelPart, detail.kernel, result.solution, at !== null);
}

function render() {
  const { health, list } = view;
  const [here, issues] = [place(), issuesOf(view)];
  const [status, colour] = statusOf(view, issues);
  const now = view.isPaused ? null : Math.ceil(serviceTime()); // An age that stands still would soon be wrong.
  const detail = view.opened === momentOf(here) ? view.detail : null;
  const isOld = Boolean(health && (view.outage || !health.is_current));
  const asOf = isOld ? view.currentAt : view.isPaused || view.isSlow ? health?.now ?? null : null;

  document.body.classList.toggle("old", isOld);
  document.body.classList.toggle("doubted", colour !== "live");
  byId("status").className = `badge ${colour}`;
  show("status", Array.of, status);
  show("as-of", (seconds) => seconds !== null && ["as of ", time(seconds)], asOf);
  show("pause", Array.of, view.isPaused ? "Resume" : "Pause");
  show("issues", issueBanners, issues, now);
  byId("issues").hidden = !issues.length;
  if (list) {
    show("states", stateCounts, list.states);
    show("graphs", graphLinks, steadied(list.graphs), here);
    show("scope", Array.of, scope(list, view.search));
    show("worse", worseGraph, list.graphs[0], list.graphs.find((row) => row.graph === here.graph)?.state ?? detail?.state, here);
    show("readings", readings, health, list.stage, now);
  }
  [byId("empty").hidden, byId("detail").hidden] = [Boolean(detail), !detail];
  patchChildren(byId("empty"), html("div", {}, !detail && whyEmpty(here)));
  if (detail) renderDetail(detail, isOld ? detail.published ?? asOf ?? health.now : null, now, here);

  const state = detail && stateOf({ ...detail.result.failures, state: detail.state })?.[0];
  const name = here.graph !== null && `${visible(here.graph)}${state ? `: ${state}` : ""}`;
  document.title = [colour !== "live" && status, name, detail?.at && timeText(detail.at), "coverstream"].filter(Boolean).join(" · ");
}

function takeList({ status, body }, search) {
  if (status !== 200 || !body?.health) {
    throw new Error(body?.error ?? (status === 401 ? "It asks for its token: reload the page." : `Its reply, with status ${status}, is not a list of graphs.`));
  }
  if (!view.list && !body.health.with_failed) { // The solution is then the answer, so it comes before the history.
    byId("fold").open = true;
    byId("fold").after(byId("past"));
  }
  [view.health, view.heardAt] = [body.health, Date.now()];
  if (body.health.is_current) view.currentAt = body.health.now;
  // A process that is cut off may know nothing any more. What it said last is then the best there is.
  if (body.health.is_current || body.total || !view.list) [view.list, view.search] = [body, search];
}

function takeDetail({ status, body }, here) {
  const detail = status === 200 ? body : null;
  if (!detail && !body?.error) throw new Error(`Its reply, with status ${status}, is not a graph.`);
  const isHeld = view.detail && view.opened === momentOf(here) && !view.health.is_current;
  if (isHeld && !(detail?.result.failures?.events ?? detail?.result.edges)) return;
  [view.detail, view.error, view.opened] = [detail, body.error, momentOf(here)];
}

/** While paused, it asks only for what the reader has newly chosen. */
async function refresh() {
  const turn = ++latestTurn; // A slow reply must not overwrite a later one.
  const isLatest = () => turn === latestTurn;
  clearTimeout(timer);
  timer = setTimeout(() => {
    view.isSlow = true;
    render();
  }, SLOW_MS);
  try {
    const search = place().search ?? "";
    if (!view.isPaused || search !== view.search) {
      const reply = await get("graphs", { search, order: "worst" });
      if (!isLatest()) return;
      takeList(reply, search);
    }
    // The worst graph is opened once. From then on the address names it, so the view never switches by itself.
    if (place().graph === null && view.list.graphs.length) amendPlace({ graph: view.list.graphs[0].graph });
    const here = place();
    if (here.graph !== null && (!view.isPaused || view.opened !== momentOf(here))) {
      const reply = await get("graph", { name: here.graph, ...(here.at !== null && { at: here.at }) });
      if (!isLatest()) return;
      takeDetail(reply, here);
    }
    if (!view.isPaused) view.outage = null;
  } catch (error) {
    if (!isLatest()) return;
    const isSilent = error.name !== "Error"; // The others are the browser's, whose words help nobody.
    view.outage = {
      what: isSilent ? "The service is unreachable" : "The service is not answering properly",
      cause: isSilent ? "It has stopped, it is too busy, or the network is down." : error.message,
      since: view.outage?.since ?? serviceTime(),
    };
  }
  clearTimeout(timer);
  view.isSlow = false;
  // Searching many graphs takes time from the stages.
  if (!view.isPaused) timer = setTimeout(refresh, (document.hidden ? HIDDEN_REFRESH_MS : REFRESH_MS) + (view.list?.searched ?? 0) / 20);
  render();
}

function followAddress() {
  byId("search").value = place().search ?? "";
  refresh();
}

/** The point of the chart that is under the pointer, if it is over the chart. */
function pointUnder(event) {
  const box = event.target.closest("#chart")?.getBoundingClientRect();
  return box && pointAt(pointsOf(view.detail), place(), (100 * (event.clientX - box.left)) / box.width);
}

const showPointed = (point) => show("pointed", (one) => (one ? describePoint(one) : "Choose a moment in the chart to open it."), point);

byId("pause").addEventListener("click", () => {
  view.isPaused = !view.isPaused;
  refresh();
});
byId("search").addEventListener("input", () => {
  amendPlace({ search: byId("search").value || null });
  pointedAt = -Infinity;
  refresh();
});
byId("find").addEventListener("click", () => byId("search").focus());
for (const kind of ["pointermove", "pointerdown"]) byId("graphs").addEventListener(kind, () => (pointedAt = performance.now()));
byId("graphs").addEventListener("click", (event) => event.target.closest("a") && [window, byId("main")].forEach((one) => one.scrollTo(0, 0)));
byId("timeline").addEventListener("pointermove", (event) => showPointed(pointUnder(event)));
byId("timeline").addEventListener("pointerleave", () => showPointed(null));
byId("timeline").addEventListener("click", (event) => {
  const point = pointUnder(event);
  if (point) location.hash = linkTo(place(), { at: point.at });
});
byId("fold").addEventListener("toggle", render);
addEventListener("hashchange", followAddress);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
showPointed(null);
followAddress();
