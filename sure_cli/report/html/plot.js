// Lines over a common axis, as SVG in CSS pixels, so that text has the same size on every screen.

const LETTER = 7.5; // pixels: a bound on the width of a digit
const HALF_PIXEL = 0.5; // points closer than this are drawn in the same column of pixels
const COLOURS = { grey: "#8b9098", blue: "#1f66b4", red: "#c62828", black: "#1c2024" };

function shape(parent, tag, attributes, textContent = "") {
  const element = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
  return Object.assign(element, { textContent });
}

function legend(parent, lines) {
  const list = add(parent, "p", { className: "legend" });
  return lines.map(({ name, colour }) => {
    const entry = add(list, "span", { textContent: name });
    entry.style.borderColor = COLOURS[colour];
    return entry;
  });
}

// Replaces what `frame` holds. The axis runs from `start` to `stop`, which may be the smaller.
// Each panel has its `height` and `lines` of {values, colour}, and may have `ticks` of its own.
function plot(frame, { xs, start, stop, ticks = linearTicks, title, panels }) {
  const inView = (x) => (x - start) * (x - stop) <= 0;
  const scales = panels.map((panel) => {
    const [low, high] = extent(panel.lines, (at) => inView(xs[at]) || inView(xs[at - 1]) || inView(xs[at + 1]));
    return { low, high, marks: (panel.ticks ?? linearTicks)(low, high, Math.max(panel.height / 45, 3.5)) };
  });
  const width = frame.clientWidth, height = panels.reduce((sum, panel) => sum + panel.height + 12, 36);
  const left = 10 + LETTER * Math.max(3, ...scales.flatMap(({ marks }) => marks.map(([, label]) => label.length)));
  const inner = Math.max(width - left - 14, 1), across = (x) => (stop === start ? inner / 2 : (inner * (x - start)) / (stop - start));
  const marks = fittingTicks(ticks, Math.min(start, stop), Math.max(start, stop), across, inner);
  if (!frame.firstChild) frame.innerHTML = "<svg></svg>";
  const svg = frame.firstChild;
  svg.replaceChildren();
  svg.setAttribute("height", height);

  let top = 6;
  panels.forEach((panel, number) => {
    const { low, high } = scales[number], down = (y) => (panel.height * (high - y)) / (high - low);
    const area = shape(svg, "svg", { x: left, y: top, width: inner, height: panel.height });
    marks.forEach(([x]) => shape(area, "path", { class: "grid", d: `M${across(x)} 0V${panel.height}` }));
    for (const [y, label] of scales[number].marks) {
      shape(area, "path", { class: "grid", d: `M0 ${down(y)}H${inner}` });
      shape(svg, "text", { class: "y", x: left - 5, y: top + down(y) + 4 }, label);
    }
    panel.lines.forEach(({ values, colour }) => shape(area, "path", { class: "line", stroke: COLOURS[colour], d: outline(xs, values, across, down, inner) }));
    shape(svg, "rect", { x: left, y: top, width: inner, height: panel.height });
    top += panel.height + 12;
  });
  for (const [x, label] of marks) {
    const at = left + across(x), half = (LETTER * label.length) / 2;
    if (at >= half && at + half <= width) shape(svg, "text", { class: "x", x: at, y: top + 5 }, label);
  }
  shape(svg, "text", { class: "title", x: left + inner / 2, y: top + 24 }, title);
  return { svg, left, inner, across, bottom: top - 12 };
}

// The range of the values whose index passes `counts`, with a margin. It is never empty.
function extent(lines, counts) {
  let low = Infinity, high = -Infinity;
  for (const { values } of lines) {
    values.forEach((y, at) => {
      if (Number.isFinite(y) && (y < low || y > high) && counts(at)) [low, high] = [Math.min(low, y), Math.max(high, y)];
    });
  }
  if (low > high) return [-1, 1];
  const margin = high - low > 1e-13 * Math.abs(high) ? 0.04 * (high - low) : Math.abs(high) / 10 || 1;
  return [low - margin, high + margin];
}

// As many as leave room between their labels.
function fittingTicks(ticks, low, high, across, inner) {
  for (let count = Math.max(inner / 55, 3); ; count *= 0.85) {
    const marks = ticks(low, high, count);
    const isClear = ([x, label], at) => Math.abs(across(x) - across(marks[at][0])) > (LETTER * (label.length + marks[at][1].length)) / 2 + 8;
    if (count < 1 || marks.slice(1).every(isClear)) return marks;
  }
}

// A path with a gap at each missing value. The samples within one column of pixels become one upright stroke.
function outline(xs, values, across, down, inner) {
  const steps = [];
  let run = null, isJoined = false;
  const finish = () => {
    if (run) steps.push(`${isJoined ? "L" : "M"}${run.x.toFixed(1)} ${[run.first, run.low, run.high, run.last].map((y) => down(y).toFixed(1)).join("V")}`);
    isJoined = Boolean(run);
    run = null;
  };
  const side = (at) => Math.floor(clamp(across(xs[at] ?? NaN) / (inner + 1e-6), -1, 1));
  values.forEach((y, at) => {
    const x = across(xs[at]), isOutside = side(at) && side(at - 1) === side(at) && side(at + 1) === side(at);
    if (isOutside || !Number.isFinite(x + y)) {
      finish();
      isJoined = false;
    } else if (run && Math.abs(x - run.x) < HALF_PIXEL) {
      Object.assign(run, { low: Math.min(run.low, y), high: Math.max(run.high, y), last: y });
    } else {
      if (run) finish();
      run = { x, first: y, low: y, high: y, last: y };
    }
  });
  finish();
  return steps.join("");
}
