// The pictures of a kernel and of a share.

const WIDTH = 600;
const LONGEST_LABEL = 21; // Any IPv4 address with its port.

/** Places for the ends of edges, by springs from a fixed start, so that the same kernel looks the same. */
function layOut(edges, height) {
  const ids = [...new Set(edges.flat())];
  const points = ids.map((_, i) => ({ x: Math.sqrt(i + 1) * Math.cos(2.4 * i), y: Math.sqrt(i + 1) * Math.sin(2.4 * i) }));
  const places = new Map(ids.map((id, i) => [id, points[i]]));
  for (let heat = 1; heat > 0.005; heat *= ids.length > 100 ? 0.93 : 0.985) {
    for (const p of points) {
      [p.dx, p.dy] = [-0.25 * p.x, -0.6 * p.y];
      for (const q of points) {
        const square = (p.x - q.x) ** 2 + (p.y - q.y) ** 2 + 1e-4;
        p.dx += (p.x - q.x) / square;
        p.dy += (p.y - q.y) / square;
      }
    }
    for (const [p, q] of edges.map((edge) => edge.map((id) => places.get(id)))) {
      const [x, y] = [p.x - q.x, p.y - q.y];
      const pull = Math.hypot(x, y) / 2;
      [p.dx, p.dy, q.dx, q.dy] = [p.dx - x * pull, p.dy - y * pull, q.dx + x * pull, q.dy + y * pull];
    }
    for (const p of points) {
      const step = Math.min(0.3, heat / (Math.hypot(p.dx, p.dy) || 1));
      [p.x, p.y] = [p.x + p.dx * step, p.y + p.dy * step];
    }
  }
  for (const [axis, from, to] of [["x", 100, WIDTH - 100], ["y", 20, height - 32]]) {
    const values = points.map((p) => p[axis]);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    const scale = Math.min(130, (to - from) / (most - least || 1));
    for (const p of points) p[axis] = (from + to) / 2 + (p[axis] - (least + most) / 2) * scale;
  }
  return places;
}

/** Places for edges that share no end, which springs would only crowd: in columns. */
function lineUp(edges, height) {
  const columns = Math.max(3, Math.ceil(edges.length / 13));
  const rows = Math.ceil(edges.length / columns);
  return new Map(edges.flatMap((edge, i) => edge.map((id, end) => [id, {
    x: (WIDTH * ((i % columns) + 0.27 + 0.46 * end)) / columns,
    y: (height * (Math.floor(i / columns) + 0.35)) / rows,
  }])));
}

function vertex(id, kind, { x, y }, labelAt, ...shapes) {
  const letters = [...new Intl.Segmenter().segment(visible(id))].map(({ segment }) => segment);
  const label = (letters.length > LONGEST_LABEL ? [...letters.slice(0, 8), "…", ...letters.slice(-8)] : letters).join("");
  return svg("g", { class: kind, "data-key": id, transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})` },
    svg("title", {}, visible(id)), ...shapes, labelAt && svg("text", { y: labelAt }, label));
}

/** Forced vertices in rows, with spokes for the edges that the kernel dropped, and the other edges below. */
function drawKernel(forced, edges, chosen) {
  const [perRow, rowHeight] = [forced.some((id) => id.length > 12) ? 3 : 5, 84];
  const top = Math.ceil(forced.length / perRow) * rowHeight;
  const height = edges.length ? Math.min(520, 170 + 10 * edges.length) : 0;
  const hubs = forced.map((id, i) => {
    const row = Math.floor(i / perRow);
    const x = (WIDTH * ((i % perRow) + 0.5)) / Math.min(perRow, forced.length - row * perRow);
    const spokes = Array.from({ length: 20 }, (_, j) => (j * Math.PI) / 10).map((angle) =>
      svg("line", { class: "spoke", x2: 26 * Math.cos(angle), y2: 26 * Math.sin(angle) }));
    const square = svg("rect", { x: -9, y: -9, width: 18, height: 18, rx: 4 });
    return vertex(id, "forced", { x, y: row * rowHeight + 30 }, 42, spokes, square);
  });
  const disjoint = new Set(edges.flat()).size === 2 * edges.length;
  const places = (disjoint ? lineUp : layOut)(edges, height);
  const lines = edges.map((edge) => edge.map((id) => places.get(id)))
    .map(([p, q]) => svg("line", { class: "edge", x1: p.x, y1: p.y, x2: q.x, y2: q.y }));
  // The chosen come last, so that nothing is drawn over their labels.
  const dots = [...places].sort(([a], [b]) => chosen.has(a) - chosen.has(b)).map(([id, place]) => {
    const taken = chosen.has(id);
    const radius = (taken ? 9 : 5) * (places.size > 60 ? 0.6 : 1);
    const labelled = taken || places.size <= (disjoint ? 78 : 40);
    return vertex(id, taken ? "cover" : "other", place, labelled ? radius + 14 : null, svg("circle", { r: radius }));
  });
  return svg("svg", { viewBox: `0 0 ${WIDTH} ${top + height}`, role: "img", "aria-label": "The kernel" },
    hubs, svg("g", { transform: `translate(0 ${top})` }, lines, dots));
}

/** A share from 0 to 1. It is a drawing because the page's policy allows no inline style. */
const drawShare = (share) => svg("svg", { class: "bar", "aria-hidden": "true" },
  svg("rect", { class: "track", width: "100%", height: 8, rx: 3 }),
  svg("rect", { class: "part", width: `${100 * share}%`, height: 8, rx: 3 }));
