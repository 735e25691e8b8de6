// Looking back: a graph's failure rate, or its solution's size, over time, and the list of its changes.

const MOST_CHANGES = 12;
const SPANS = [["Hour", 3600], ["Day", 86400]];

/** The points, and after them the present. A point's `at` opens it, and the present has none. */
function pointsOf({ timeline, result, state, published, at }) {
  const points = timeline.map((point) => ({ ...point, at: point.time }));
  const latest = result.window?.end ?? published;
  if (at === null && points.length && latest > points.at(-1).time) {
    const { lower_bound, edges, status, solution, failures } = result;
    const suspects = failures?.suspects.slice(0, 3).map((one) => one.fields) ?? [];
    points.push({ events: null, usual_rate: null, ...failures, time: latest, at: null, state, status, size: solution?.length ?? null, lower_bound, edges, suspects });
  }
  return points;
}

/** The points that the chart shows, and its scale of time. Each point stands until the next. */
function frameOf(all, here) {
  const [first, last, span] = [all[0].time, all.at(-1).time, Number(here.span) || Infinity];
  const end = Math.min(last, Math.max(first, Number(here.at) || last) + span / 2);
  const start = Math.max(first, end - span);
  const points = all.filter((point, i) => point.time <= end && (all[i + 1]?.time ?? Infinity) > start);
  // In percent of the width. The last point gets the rest, so that an incident that has just begun is seen.
  const x = (seconds) => (end > start ? (97 * (Math.max(seconds, start) - start)) / (end - start) : 0);
  return { points, start, end, x };
}

/** The point that stood at some percent of the chart's width. A change nearby wins, as it may be too thin to hit. */
function pointAt(all, here, where) {
  const { points, x } = frameOf(all, here);
  const distance = (point) => Math.abs(x(point.time) - where);
  const [near] = changesOf(points).filter((point) => distance(point) < 0.6).sort((p, q) => distance(p) - distance(q));
  return near ?? points.findLast((point) => x(point.time) <= where) ?? points[0];
}

/** With failures the cover changes all the time, so only the state and the suspects count. */
function changesOf(points) {
  const gist = (point) => point && JSON.stringify([point.state, point.suspects.map((one) => JSON.stringify(one)).sort()]);
  return points.filter((point, i) => (point.events === null ? point.is_change : gist(point) !== gist(points[i - 1])));
}

/** The least of 1, 2 and 5 times a power of ten that is at least `value`. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((step) => step * power >= value);
}

function drawTimeline({ points, start, end, x }, hasRates, at) {
  const value = (point) => (hasRates ? (point.events ? point.failed / point.events : null) : point.size);
  const usual = (point) => (hasRates ? point.usual_rate : null);
  const top = roundUp(Math.max(hasRates ? 0.01 : 1, ...points.map(value), ...points.map(usual)));
  const until = (i) => (points[i + 1] ? x(points[i + 1].time) : 100);
  const steps = (of) => points.map((point, i) => (of(point) === null ? ""
    : `${i && of(points[i - 1]) !== null ? "L" : "M"}${x(point.time).toFixed(2)} ${(98 - (96 * of(point)) / top).toFixed(2)}H${until(i).toFixed(2)}`)).join("");
  const bands = [];
  points.forEach((point, i) => {
    if (point.state === points[i - 1]?.state) bands.at(-1).to = until(i);
    else bands.push({ state: point.state, from: x(point.time), to: until(i) });
  });
  const marked = bands.filter(({ state }) => ["incident", "gone", "suspect", "unknown"].includes(state));
  const key = (kind, text) => html("span", {}, html("span", { class: `key ${kind}` }), text);
  return [
    html("div", { class: "plot" },
      html("div", { class: "note scale" }, [top, 0].map((level) => html("span", {}, hasRates ? `${number(100 * level)}%` : number(level)))),
      svg("svg", { id: "chart", viewBox: "0 0 100 100", preserveAspectRatio: "none", role: "img", "aria-label": "A chart. Its changes are listed below." },
        marked.map(({ state, from, to }) => svg("rect", { class: `band ${state}`, x: from, width: Math.max(to - from, 0.4), height: 100 })),
        svg("path", { class: "usual", d: steps(usual) }), svg("path", { class: "value", d: steps(value) }),
        at !== null && at >= start && svg("path", { class: "moment", d: `M${Math.min(x(at), 99.8)} 0V100` })),
      html("div", { class: "note ends" }, time(start), end > start && time(end))),
    html("p", { class: "note legend" },
      key("value", hasRates ? "failure rate" : "size, with gaps where there was no solution"),
      points.some((point) => usual(point) !== null) && key("usual", "usual"),
      [...new Set(marked.map(({ state }) => state))].map((state) => key(`band ${state}`, STATES[state][0]))),
  ];
}

const describePoint = (point) => [
  time(point.time), html("span", { class: "state" }, badge(point)),
  html("span", { class: "gist" }, point.suspects.map((fields) => [who(fields), " · "]), brief(point)),
];

function chartPart(points, at, here) {
  const hasRates = points.some((point) => point.events !== null);
  const title = html("h2", {}, !points.length ? "History" : hasRates ? "Failure rate over time" : "The solution's size over time");
  if (!points.length) return [title, note("None is on record. HISTORY says how long it is kept.")];
  const spans = SPANS.filter(([, seconds]) => seconds < points.at(-1).time - points[0].time || here.span === String(seconds));
  const spanLink = ([name, span]) =>
    html("a", { href: linkTo(here, { span }), "data-key": name, "aria-current": Number(here.span) === Number(span) && "true" }, name);
  const step = (name, point) =>
    html("a", { "data-key": name, href: point && linkTo(here, { at: point.at }) }, name);
  const index = at === null ? points.length - 1 : points.findLastIndex((point) => point.time <= at);
  return [
    html("div", { class: "titled" }, title,
      html("div", { class: "steps" }, spans.length > 0 && [...spans, ["All", null]].map(spanLink)),
      html("div", { class: "steps" }, step("‹ Earlier", points[index - 1]), step("Later ›", at !== null && (points[index + 1] ?? { at: null })))),
    drawTimeline(frameOf(points, here), hasRates, at),
  ];
}

/** Newest first. While looking back, those around that moment, so that every change can be reached. */
function changesPart(points, at, here) {
  const changes = changesOf(points).reverse();
  const open = at === null ? -1 : changes.findIndex((point) => point.time <= at);
  const from = Math.max(0, Math.min(open - MOST_CHANGES / 2, changes.length - MOST_CHANGES));
  const rows = changes.slice(from, from + MOST_CHANGES).map((point) => html("li", { "data-key": point.time },
    html("a", { href: linkTo(here, { at: point.at }), "aria-current": point === changes[open] && "true" }, describePoint(point))));
  return rows.length > 0 && [
    html("h3", {}, "What changed", rows.length < changes.length && ` (${rows.length} of ${number(changes.length)})`),
    html("ol", {}, rows),
  ];
}
