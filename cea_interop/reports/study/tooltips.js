// Shows the result under the pointer, and rings it in every chart. scatter.py writes the data.
const results = new Map();
const units = new Map();
for (const block of JSON.parse(document.querySelector("#tooltips").textContent)) {
  block.ids.forEach((id, row) => {
    if (!results.has(id)) results.set(id, {status: block.statuses[row], values: new Map()});
    for (const [name, , texts] of block.columns) results.get(id).values.set(name, texts[row]);
  });
  for (const [name, unit] of block.columns) units.set(name, unit);
}

const REACH = 14;  // pixels
const MOST_LINES = 20;
const charts = [...document.querySelectorAll("figure svg:has([data-ids])")].map(svg => {
  const dots = [...svg.querySelectorAll("[data-ids]")].flatMap(path => {
    const ids = path.dataset.ids.split(" ").map(Number);
    const isMarked = path.matches(".dots.best, .dots.end");
    return path.getAttribute("d").match(/M[^M]+/g).map((outline, at) => {
      const corners = [...outline.matchAll(/(\d+) (\d+)/g)].map(([, x, y]) => [+x, +y]);
      return {id: ids[at], outline, corners, isMarked};
    });
  });
  const ring = svg.appendChild(document.createElementNS(svg.namespaceURI, "path"));
  ring.classList.add(svg.querySelector(".line") ? "line" : "dots", "chosen");
  return {svg, dots, ring};
});
const tooltip = element("div");
tooltip.className = "tooltip";
tooltip.role = "tooltip";
tooltip.hidden = true;
document.body.append(tooltip);

function element(name, ...children) {
  const made = document.createElement(name);
  made.append(...children);
  return made;
}

// How far the origin is from a dot, or from a line through several corners.
function distanceTo(corners) {
  return Math.min(...corners.map(([x, y], at) => {
    const [toX, toY] = corners[at + 1] ?? [x, y];
    const [dx, dy] = [toX - x, toY - y];
    const along = Math.min(Math.max(-(x * dx + y * dy) / (dx * dx + dy * dy) || 0, 0), 1);
    return Math.hypot(x + along * dx, y + along * dy);
  }));
}

// A marked design lies in a pile of others, and wins wherever its larger mark covers them.
function nearest({svg, dots}, {clientX, clientY}) {
  const {a, d, e, f} = svg.getScreenCTM();
  let found = null, least = REACH;
  for (const dot of dots) {
    const pixels = distanceTo(dot.corners.map(([x, y]) => [a * x + e - clientX, d * y + f - clientY]));
    const distance = dot.isMarked && pixels < 6 ? pixels - 6 : pixels;
    if (distance <= least) [found, least] = [dot, distance];
  }
  return found;
}

function describe(id, axes) {
  const {status, values} = results.get(id);
  const names = [...new Set([...axes, ...values.keys()])].filter(name => values.get(name));
  const lines = names.slice(0, MOST_LINES).flatMap(name => [
    element(axes.includes(name) ? "strong" : "bdi", name),
    element("bdi", `${values.get(name)} ${units.get(name)}`.trim()),
  ]);
  return [element("p", element("strong", `id ${id}`), `, ${status}`), ...lines];
}

function point(event) {
  const chart = charts.find(({svg}) => svg.contains(event.target));
  const dot = chart && nearest(chart, event);
  if (!dot && tooltip.hidden) return;
  tooltip.hidden = !dot;
  for (const {dots, ring} of charts) {
    const same = dot && dots.find(other => other.id === dot.id);
    ring.setAttribute("d", same?.outline ?? "");
  }
  if (!dot) return;
  tooltip.replaceChildren(...describe(dot.id, JSON.parse(chart.svg.dataset.axes)));
  const beside = (at, size, room) => Math.max(0, at + 16 + size < room ? at + 16 : at - 16 - size);
  const {clientWidth, clientHeight} = document.documentElement;
  tooltip.style.left = `${beside(event.clientX, tooltip.offsetWidth, clientWidth)}px`;
  tooltip.style.top = `${beside(event.clientY, tooltip.offsetHeight, clientHeight)}px`;
}

for (const type of ["pointermove", "pointerdown", "scroll"]) addEventListener(type, event => {
  point(type === "scroll" ? {target: null} : event);
});
