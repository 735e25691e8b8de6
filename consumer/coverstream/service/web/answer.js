// One graph's result: its failures and suspects, its ranking, its cover and its kernel.

const MOST_CHIPS = 200;
const MOST_RANKED = 20;
const MOST_SOLUTION_CHANGES = 5;
const NOUNS = { cover: "vertex cover", fvs: "feedback vertex set", matching: "maximal matching" };
const REASONS = {
  matching: "More edges than that have no end in common.",
  forced: "More vertices than that would have to be in it.",
  edge_bound: "There are too many edges for so few.",
  search: "An exact search tried them all.",
  protected: "Each one would need a protected vertex.",
  time_limit: "The search ran out of time. Raise TIME_LIMIT, or lower K.",
  undecoded: "Some edges could not be recovered, usually because of many deletes of edges that were never inserted.",
  max_vertices: "The graph has had more vertices than MAX_VERTICES.",
  above_k: "The matching that was found is too large, but a smaller one may exist.",
  reset: "The group was reset, and has not answered for this graph since.",
};

/** The name, the state, and which moment this is. `asOf` is set if the answer may be old. */
function heading({ result, state, published, at, missing }, asOf, now, here) {
  return [
    html("h1", {}, idText(result.graph), badge({ ...result.failures, state })),
    at !== null && html("p", { class: "flag past" }, "Looking back at ", time(at, now), ". ",
      html("a", { href: linkTo(here, { at: null }) }, "Back to now")),
    at === null && asOf !== null && html("p", { class: "flag old" }, "Old answer, as of ", time(asOf, now), ". It may no longer be true."),
    missing && html("p", { class: "flag warn" }, visible(missing)),
    note(result.window && [`Window of ${duration(result.window.end - result.window.start)} to `, time(result.window.end)],
      result.window && published !== null && " · ", published !== null && ["Published ", time(published, now)]),
  ];
}

function suspectRow({ fields, events, failed, usual_rate, since }, isAgainstPast, now) {
  return html("li", { "data-key": JSON.stringify(fields) }, who(fields),
    html("span", { class: "rate" }, html("b", {}, percent(failed / events)), ` fail: ${number(failed)} of ${number(events)}`),
    drawShare(failed / events),
    html("span", { class: "note since" }, since !== null && ["Since ", time(since, now)]),
    html("span", { class: "note usual" }, `${isAgainstPast ? "usually" : "the rest"} ${percent(usual_rate)}`));
}

function failuresPart({ events, failed, usual_events, usual_rate, against, suspects }, lastWithEvents, now) {
  if (!events) {
    return [
      html("h2", { class: "headline" }, usual_events ? "The traffic is gone" : "No events"),
      html("p", {}, usual_events ? `No events in this window, where there are usually ${number(usual_events)}.` : "So nothing is known of its health.",
        lastWithEvents !== null && [" The last window on record with any ended ", time(lastWithEvents, now), "."]),
    ];
  }
  const isAgainstPast = against === "past";
  const nobody = !failed ? "No event failed."
    : failed === events ? "Every event fails, so there is nothing to compare with."
    : isAgainstPast ? "Nobody fails more than usual." : "Nobody fails more than the rest.";
  return [
    html("h2", { class: "headline" }, `${percent(failed / events)} of events fail`),
    html("p", { class: "counts" }, `${number(failed)} of ${number(events)}. `,
      usual_rate !== null && `Usually ${percent(usual_rate)}${usual_events === null ? "" : ` of ${number(usual_events)}`}. `,
      !isAgainstPast && "There is too little past to say what is usual. ",
      (!suspects.length || failed === events) && nobody),
    suspects.length > 0 && [
      html("h3", {}, `Who fails more than ${isAgainstPast ? "usual" : "the rest"}`),
      html("ol", { class: "suspects" }, suspects.map((one) => suspectRow(one, isAgainstPast, now))),
    ],
  ];
}

function rankedList(kind, title, meaning, list, fields) {
  const rows = list.vertices.slice(0, MOST_RANKED).map((one) => html("li", { "data-key": one.id },
    one.end ? who({ [fields[one.end]]: one.id }) : idText(one.id), drawShare(one.share),
    html("span", { class: "share" }, percent(one.share), one.end && `, against ${percent(one.baseline)}`)));
  return html("div", { class: kind }, html("h2", {}, title),
    note(meaning, list.margin > 0 && ` From a sample, within ${percent(list.margin)}.`),
    rows.length ? html("ol", {}, rows) : html("p", {}, kind === "contrast" ? "Nobody stands out." : "There are none."));
}

function rankingPart({ ranking, failures, problem }, fields) {
  if (!ranking) return problem === "cover" && note("The ranking is off, or not yet known.");
  const { edges, events, contrast } = ranking;
  const [event, pair] = failures ? ["failed event", "failing pair"] : ["event", "distinct pair"];
  const ends = `${visible(fields.u)} and ${visible(fields.v)}`;
  return html("div", { class: "lists" },
    contrast && !failures && rankedList("contrast", "Who fails more than the rest",
      `Each one's share of the failed events, against its share of ${count(contrast.total, "other")}.`, contrast, fields),
    events && rankedList("events", `Who explains the most ${event}s`,
      `Of ${count(events.total, event)}, the share that each adds.`, events),
    rankedList("edges", `Who explains the most ${failures ? "failing pairs" : "edges"}`,
      `Of ${edges.margin ? "about " : ""}${count(edges.total, pair)} of ${ends}, the share that each adds.`, edges));
}

/** The ranking leads where the suspects cannot: with no outcomes, or with failures and nobody to hold them against. */
function rankingLeads({ result: { failures }, state }) {
  if (!failures) return true;
  const namesNobody = failures.suspects.every((one) => !Object.keys(one.fields).length);
  return failures.failed > 0 && (failures.failed === failures.events || (namesNobody && state !== "calm"));
}

function leadPart({ result, timeline, at }, withRanking, fields, now) {
  const lastWithEvents = timeline.findLast((point) => point.events && (at === null || point.time <= at))?.time ?? null;
  if (!result.failures && !result.edges && result.status === "yes") return html("h2", { class: "headline" }, "This graph is empty");
  return [
    result.failures && html("div", { class: "failures" }, failuresPart(result.failures, lastWithEvents, now)),
    withRanking && rankingPart(result, fields),
  ];
}

function verdict({ problem, status, k, reason, lower_bound, minimum, solution, cost }) {
  const [noun, why] = [NOUNS[problem], REASONS[reason] ?? ""];
  if (status === "no") return `No ${noun} of ${number(k)} or fewer vertices exists. ${why}`;
  if (status === "unknown") return `Undecided: a ${noun} needs at least ${number(lower_bound)}. ${why}`;
  if (cost !== undefined) {
    const proof = minimum ? `No cheaper one of ${number(k)} or fewer exists.` : "It is not proven to be the cheapest.";
    return `A ${noun} of ${vertices(solution.length)} that costs ${costText(cost)}. ${proof}`;
  }
  const proof = minimum ? "No smaller one exists." : `The smallest has at least ${number(lower_bound)}.`;
  return `A ${noun} of ${problem === "matching" ? count(solution.length, "edge") : vertices(solution.length)}. ${proof}`;
}

function blockedPart({ blocked_by }) {
  return blocked_by?.length > 0 && html("p", { class: "blocked" }, "Protected, and in the way: ",
    blocked_by.slice(0, MOST_CHIPS).map((id, i) => [i > 0 && ", ", idText(id)]),
    blocked_by.length > MOST_CHIPS && ` and ${number(blocked_by.length - MOST_CHIPS)} more`);
}

/** `essential` is absent unless it was asked for. */
function essentialNote({ solution, essential }) {
  if (!solution?.length || essential === undefined) return false;
  return note(essential === null ? "Which of them are essential is not known: the search ran out of time."
    : essential.length ? "An essential vertex is in every best cover. For each of the others, some best cover does without it."
    : "None is essential: for each, some best cover does without it.");
}

function solutionChanges(history) {
  const ids = (some, sign) => [
    some.items.slice(0, 3).map((id) => html("span", { class: "changed" }, `${sign}\u2009`, idText(id))),
    some.total > 3 && html("span", { class: "changed" }, `${sign}\u2009${number(some.total - 3)} more`),
  ];
  const rows = history.filter((row) => row.added?.total || row.removed?.total).slice(0, MOST_SOLUTION_CHANGES);
  return rows.length > 0 && [html("h3", {}, "Its latest changes"), rows.map((row) =>
    html("p", { class: "note", "data-key": row.time }, time(row.time), ids(row.added, "+"), ids(row.removed, "−")))];
}

function answerPart(result, history, fields, updates) {
  const [forced, essential] = [new Set(result.forced), new Set(result.essential)];
  const ids = (result.solution ?? result.forced).map((id) => [id].flat().join(" – "));
  const edge = `Each ${result.failures ? "failed " : ""}event is an edge between its ${visible(fields.u)} and its ${visible(fields.v)}.`;
  const aim = { cover: " A cover touches every edge.", fvs: " Without this set, no cycle is left." }[result.problem];
  const facts = [
    ["Most allowed (k)", number(result.k)],
    ["Needs at least", number(result.lower_bound)],
    [updates === "table" ? "Rows" : "Edges", number(result.edges)],
    ["Memory", bytes(result.sketch_bytes)],
    result.stray_deletes > 0 && ["Deletes of absent edges", number(result.stray_deletes)],
  ];
  return [
    html("h2", {}, "The exact answer"), note(edge, aim),
    html("p", { class: "verdict" }, verdict(result), !result.solution && ids.length > 0 && " These would be in every solution:"),
    html("div", { class: "chips" },
      ids.slice(0, MOST_CHIPS).map((id) => html("span", { class: `chip ${forced.has(id) ? "forced" : "cover"}`, "data-key": id },
        idText(id), essential.has(id) && html("small", { class: "essential" }, " essential"))),
      ids.length > MOST_CHIPS && `and ${number(ids.length - MOST_CHIPS)} more, which the JSON has`),
    essentialNote(result), blockedPart(result),
    html("dl", {}, facts.filter(Boolean).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)))),
    solutionChanges(history),
  ];
}

function kernelPart(kernel, solution, isPast) {
  const title = html("h2", {}, "The kernel");
  if (isPast) return [title, note("The kernels of the past are not kept.")];
  if (!kernel) return [title, note("It is not drawn: another process holds it, it is empty, or it is too large.")];
  const { forced, edges, state } = kernel;
  const isRefuted = ["matching", "forced", "edge_bound"].includes(state);
  const isCut = forced.items.length < forced.total || edges.items.length < edges.total;
  const meaning = state === "matching" ? `${count(edges.total, "edge")} with no end in common. Each needs a vertex of its own.`
    : isRefuted ? "Counting alone rules out a solution, so no edges are kept."
    : `All that the answer depends on: ${count(forced.total, "forced vertex", "forced vertices")} and ${count(edges.total, "edge")} left to solve.`;
  const key = (kind, mark, text) => html("span", {}, html("span", { class: kind, "aria-hidden": "true" }, mark), ` ${text}`);
  const isDrawn = forced.total + edges.total > 0;
  return [
    title,
    note(meaning,
      !isRefuted && state !== "exact" && " Some edges could not be recovered.",
      isCut && ` Only ${number(forced.items.length)} forced vertices and ${count(edges.items.length, "edge")} are drawn.`,
      !kernel.current && " It has had events since the result, whose solution is marked."),
    isDrawn && html("div", { class: "wide", tabindex: 0 }, drawKernel(forced.items, edges.items, new Set(solution))),
    isDrawn && !isRefuted && html("p", { class: "note legend" },
      key("forced", "■", "forced: in every solution within k"), key("cover", "●", "chosen"), key("other", "○", "not chosen")),
  ];
}
