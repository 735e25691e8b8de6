// Can this be believed, and where is the trouble: the status, the issues and the list of graphs.

// A screen reader speaks each change of the status, so it must hold no count that keeps rising.
const STEADY_WORDS = { refused: "Records are refused", late: "Events are late" };

/** All that stands between the reader and a true answer, worst first, in the form of the service's own issues. */
function issuesOf({ health, list, outage }) {
  const own = outage && {
    kind: "service", severity: "error", what: outage.what, since: outage.since,
    cause: `${outage.cause} Nothing here is being updated.`, fix: "Check the process and its log. This page keeps trying.",
  };
  const missing = list?.missing && { kind: "missing", severity: "warning", what: "Some graphs may be missing", cause: list.missing };
  return [own, ...(health?.issues ?? []), missing].filter(Boolean);
}

/** The header's word and its colour. "Live" is what is left when there is no doubt. */
function statusOf(view, issues) {
  const { health, list } = view;
  const error = issues.find((issue) => issue.severity === "error");
  if (view.isPaused) return ["Paused", error ? "bad" : "warn"];
  if (error) return [STEADY_WORDS[error.kind] ?? visible(error.what), "bad"];
  if (view.isSlow) return ["Waiting for the service", "warn"];
  if (!list) return ["Connecting", "plain"];
  if (issues.length) return [count(issues.length, "warning"), "warn"];
  if (!health.is_current || !health.ready) return ["Not ready", "warn"];
  if (!list.total) return ["No events yet", "warn"];
  if (list.states.gone === list.total) return ["No events", "warn"];
  if (health.last_event === null && list.stage !== "solve") return ["No events here yet", "warn"];
  return ["Live", "live"];
}

function issueBanners(issues, now) {
  return issues.map(({ kind, severity, what, cause, fix, since = null }) =>
    html("div", { class: `issue ${severity === "error" ? "bad" : "warn"}`, "data-key": kind },
      html("p", { class: "what" }, html("strong", {}, visible(what)), since !== null && [" since ", time(since, now)]),
      cause && html("p", { class: "cause" }, visible(cause)),
      fix && html("p", { class: "fix" }, html("b", {}, "What to do: "), visible(fix))));
}

/** What this process has read. */
function readings({ group, events, refused, late_events, lag, last_event }, stage, now) {
  const read = stage !== "solve" && [
    ` · This process has read ${count(events, "event")}`,
    refused > 0 && `, refused ${count(refused, "record")}`,
    late_events > 0 && `, and found ${count(late_events, "event")} late`,
    last_event !== null && [" · Last event ", time(last_event, now)],
  ];
  return ["Group ", idText(group), read, lag !== null && ` · Lag ${count(lag, "record")}`];
}

const stateCounts = (states) => Object.entries(STATES).filter(([state]) => states[state]).map(([state, [word, colour]]) =>
  html("span", { class: `badge ${colour}`, "data-key": state }, `${word}: ${number(states[state])}`));

/** The view never switches by itself, so it points to a graph that is worse off than the open one. */
function worseGraph(worst, state, here) {
  const rank = (one) => [...Object.keys(STATES), one].indexOf(one);
  if (!["incident", "gone"].includes(worst?.state) || worst.graph === here.graph || rank(worst.state) >= rank(state)) return [];
  return html("a", { class: "card strip", href: linkTo(here, { graph: worst.graph, at: null }) },
    badge(worst), html("span", {}, "Now in ", idText(worst.graph), `: ${brief(worst)}`));
}

function graphLinks(rows, here) {
  return rows.map((row) => html("a",
    { href: linkTo(here, { graph: row.graph, at: null }), "data-key": row.graph, "aria-current": row.graph === here.graph && "true" },
    idText(row.graph, "name"), badge(row), html("span", { class: "note" }, brief(row)),
    row.top_suspect && html("span", { class: "top" }, who(row.top_suspect.fields), row.suspects > 1 && ` +${row.suspects - 1}`)));
}

function scope(list, search) {
  return [
    search && !list.matched && "No graph or suspect matches.",
    list.graphs.length > 0 && list.graphs.length < list.total
      && `Showing ${number(list.graphs.length)} of ${count(list.total, "graph")}, the worst first.`,
    list.searched < list.total && `Only ${number(list.searched)} were searched; a whole name finds any.`,
  ].filter(Boolean).join(" ");
}
