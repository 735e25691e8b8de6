// Builds elements, and brings the document in line with them. Strings only ever become text nodes or attributes.

const byId = (id) => document.getElementById(id);
const isContent = (child) => child || child === 0;

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) if (isContent(value)) node.setAttribute(name, value);
  node.append(...children.flat(Infinity).filter(isContent));
  return node;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const shownData = new Map();

/** Makes a part of the page show `build(...data)`. It does no work if the data is as it was. */
function show(id, build, ...data) {
  const key = JSON.stringify(data);
  if (shownData.get(id) !== key) patchChildren(byId(id), html("div", {}, build(...data)));
  shownData.set(id, key);
}

/** The children by identity: their tag, their `data-key` or else their class, and their place among equals. */
function identify(parent) {
  const seen = new Map();
  return new Map([...parent.childNodes].map((node) => {
    const kind = `${node.nodeName} ${node.dataset?.key ?? node.classList?.[0] ?? ""}`;
    seen.set(kind, (seen.get(kind) ?? 0) + 1);
    return [`${seen.get(kind)} ${kind}`, node];
  }));
}

/** Changes `parent` as little as will make it like `wanted`, so that focus, selections and clicks survive. */
function patchChildren(parent, wanted) {
  const old = identify(parent);
  const nodes = [...identify(wanted)].map(([identity, node]) => {
    const kept = old.get(identity);
    old.delete(identity);
    return kept ? patch(kept, node) : node;
  });
  for (const node of old.values()) node.remove();
  // A node that is moved loses its focus and its selection. So the others are moved around such a node.
  const held = [getSelection().isCollapsed ? null : getSelection().anchorNode, document.activeElement];
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next || held.some((one) => node.contains(one))) {
      while (next && next !== node) next = next.nextSibling;
    }
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

function patch(node, wanted) {
  if (node.nodeType === Node.TEXT_NODE) {
    patchText(node, wanted.data);
    return node;
  }
  for (const name of node.getAttributeNames()) if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  for (const { name, value } of wanted.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  patchChildren(node, wanted);
  return node;
}

/** Replaces only the middle that differs, which leaves a selection of the rest in place. */
function patchText(node, text) {
  const old = node.data;
  if (old === text) return;
  const most = Math.min(old.length, text.length);
  let [start, end] = [0, 0];
  while (start < most && old[start] === text[start]) start++;
  while (start + end < most && old.at(-1 - end) === text.at(-1 - end)) end++;
  node.replaceData(start, old.length - start - end, text.slice(start, text.length - end));
}
