// The address's fragment holds what is shown, so that a reload, Back and a link all keep it.

/** The `graph`, the `search`, the moment `at`, and the chart's `span` in seconds. Each is null if absent. */
function place() {
  const given = new URLSearchParams(location.hash.slice(1));
  return Object.fromEntries(["graph", "search", "at", "span"].map((name) => [name, given.get(name)]));
}

/** The address of a place with some changes. */
const linkTo = (from, changes) =>
  `#${new URLSearchParams(Object.entries({ ...from, ...changes }).filter(([, value]) => value !== null))}`;

/** Changes the address without a step for Back. */
const amendPlace = (changes) => history.replaceState(null, "", new URL(linkTo(place(), changes), location.href));
