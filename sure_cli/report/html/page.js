"use strict";

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function chooser(parent, label, names, chosen = 0, shown = names.length > 1) {
  const select = add(add(parent, "label", { textContent: label, hidden: !shown }), "select");
  names.forEach((name) => add(select, "option", { textContent: name }));
  select.selectedIndex = chosen;
  return select;
}

function slider(parent, label, max, value) {
  return add(add(parent, "label", { textContent: label, hidden: max < 1 }), "input", { type: "range", min: 0, max, value });
}

// The wheel zooms about the pointer, dragging pans, and a double click starts over.
function navigate(canvas, zoom, pan, reset) {
  const unit = () => canvas.width / canvas.clientWidth;
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX * unit(), event.offsetY * unit());
  });
  canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
  canvas.onpointermove = (event) => event.buttons && pan(event.movementX * unit(), event.movementY * unit());
  canvas.ondblclick = reset;
}

function viewer(root, { views, part }) {
  const controls = add(root, "div", { className: "controls" });
  const channel = chooser(controls, "Channel", views.map((view) => view.name));
  const [left, right] = ["Left", "Right"].map((side, at) => chooser(controls, side, Object.keys(views[0].layers), at));
  const split = slider(controls, "Divide", 100, 50);
  const plane = slider(controls, "Plane", views[0].planes.length - 1, views[0].planes.length >> 1);
  const canvas = add(root, "canvas", { width: 992, height: 620 });
  const caption = add(root, "p", { className: "caption" });
  const images = new Map();
  let place = null;

  function imageOf(layer) {
    const source = views[channel.selectedIndex].layers[layer].images[plane.value];
    if (!images.has(source)) images.set(source, Object.assign(new Image(), { src: source, onload: draw }));
    return images.get(source);
  }

  function draw() {
    const view = views[channel.selectedIndex], shown = [left.value, right.value].map(imageOf);
    if (!shown.every((image) => image.naturalWidth)) return;
    const { width, height } = shown[0], context = canvas.getContext("2d"), cut = (canvas.width * split.value) / 100;
    if (!place) {
      const scale = Math.min(canvas.width / width, canvas.height / height);
      place = { scale, x: (canvas.width - scale * width) / 2, y: (canvas.height - scale * height) / 2 };
    }
    context.clearRect(0, 0, canvas.width, canvas.height);
    context.imageSmoothingEnabled = place.scale < 1;
    shown.forEach((image, side) => {
      context.save();
      context.beginPath();
      context.rect(side ? cut : 0, 0, side ? canvas.width : cut, canvas.height);
      context.clip();
      context.drawImage(image, place.x, place.y, place.scale * width, place.scale * height);
      context.restore();
    });
    context.fillStyle = "#ffd54a";
    context.fillRect(cut - 1, 0, 2, canvas.height);
    const ranges = [left.value, right.value].map((layer) => `${layer}: ${view.layers[layer].range.join(" to ")}`);
    const notes = [view.planes[plane.value], (part || view.cropped) && "the central part", `zoom ${place.scale.toFixed(1)}`];
    caption.textContent = `${[...ranges, ...notes].filter(Boolean).join("; ")}. Scroll to zoom, drag to move, double-click to reset.`;
  }

  navigate(
    canvas,
    (factor, x, y) => {
      place = { scale: place.scale * factor, x: x + (place.x - x) * factor, y: y + (place.y - y) * factor };
      draw();
    },
    (x, y) => { place.x += x; place.y += y; draw(); },
    () => { place = null; draw(); },
  );
  controls.oninput = draw;
  draw();
}

function chart(root, { views, part }) {
  const controls = add(root, "div", { className: "controls" });
  const channel = chooser(controls, "Signal", views.map((view) => view.name), 0, true);
  const canvas = add(root, "canvas", { width: 992, height: 520 });
  const caption = add(root, "p", { className: "caption" });
  const floats = (text) => new Float64Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const decoded = views.map((view) => Object.fromEntries(Object.entries(view.lines).map(([name, line]) => [name, line.map(floats)])));
  const colours = { before: "#a9adb3", after: "#1f66b4", residual: "#c62828", error: "#1c2024" };
  const margin = 80, inner = canvas.width - margin - 10;
  const whole = () => [decoded[0].before[0][0], decoded[0].before[0].at(-1)];
  const short = (value) => String(Number(value.toPrecision(5)));
  let [start, stop] = whole();

  function panel(context, names, top, height) {
    const lines = names.map((name) => decoded[channel.selectedIndex][name]);
    const across = (x) => margin + (inner * (x - start)) / (stop - start || 1);
    let low = Infinity, high = -Infinity;
    for (const [xs, ys] of lines) {
      ys.forEach((y, at) => {
        if (Number.isFinite(y) && Math.abs(across(xs[at]) - margin - inner / 2) <= inner / 2) [low, high] = [Math.min(low, y), Math.max(high, y)];
      });
    }
    context.save();
    context.beginPath();
    context.rect(margin, top, inner, height);
    context.strokeStyle = "#ccd";
    context.stroke();
    context.clip();
    lines.forEach(([xs, ys], number) => {
      context.beginPath();
      ys.forEach((y, at) => {
        context[Number.isFinite(ys[at - 1]) ? "lineTo" : "moveTo"](across(xs[at]), top + 4 + ((height - 8) * (high - y)) / (high - low || 1));
      });
      context.strokeStyle = context.fillStyle = colours[names[number]];
      context.stroke();
      context.fillText(names[number], canvas.width - 18, top + 18 + 16 * number);
    });
    context.restore();
    if (low <= high) [[high, top + 12], [low, top + height]].forEach(([value, y]) => context.fillText(short(value), margin - 6, y));
  }

  // Dates are seconds since 1970. They are cut to the day, second or millisecond, as far as the span needs.
  function position(x) {
    const moment = new Date(1000 * x), span = Math.abs(stop - start), { calendar } = views[0];
    if (!calendar || Number.isNaN(moment.getTime())) return short(x);
    const [day, time] = moment.toISOString().slice(0, span < 20 ? 23 : 19).split("T");
    if (calendar === "clock") return time;
    if (calendar === "elapsed") return Math.floor(x / 3600) + time.slice(2);
    return span < 20 * 86400 ? `${day} ${time}` : day;
  }

  function draw() {
    const context = canvas.getContext("2d");
    context.clearRect(0, 0, canvas.width, canvas.height);
    Object.assign(context, { font: "13px system-ui, sans-serif", textAlign: "right", fillStyle: "#5b6470" });
    panel(context, ["before", "after"], 4, 340);
    panel(context, ["residual", "error"], 356, 136);
    [0, 0.25, 0.5, 0.75, 1].forEach((share) => {
      context.textAlign = share === 0 ? "left" : share === 1 ? "right" : "center";
      context.fillText(position(start + share * (stop - start)), margin + share * inner, 512);
    });
    const span = `${views[0].axis} from ${position(start)} to ${position(stop)}${views[0].calendar === "utc" ? " UTC" : ""}${part ? "; the central part" : ""}`;
    caption.textContent = `${span}. Scroll to zoom, drag to move, double-click to reset.`;
  }

  function show(from, to) {
    [start, stop] = [from, to];
    draw();
  }

  navigate(
    canvas,
    (factor, x) => {
      const at = start + ((stop - start) * (x - margin)) / inner;
      show(at + (start - at) / factor, at + (stop - at) / factor);
    },
    (x) => show(start - ((stop - start) * x) / inner, stop - ((stop - start) * x) / inner),
    () => show(...whole()),
  );
  controls.oninput = draw;
  draw();
}

function sortable(table) {
  const headers = [...table.tHead.rows[0].cells];
  headers.forEach((header, column) => {
    header.onclick = () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1, key = (row) => row.cells[column].dataset.key;
      const order = (a, b) => (a === "" || b === "" ? (a === "") - (b === "") : sign * (a - b || a.localeCompare(b, "en", { numeric: true })));
      table.tBodies[0].append(...[...table.tBodies[0].rows].sort((a, b) => order(key(a), key(b))));
      headers.forEach((each) => each.removeAttribute("aria-sort"));
      header.ariaSort = sign > 0 ? "ascending" : "descending";
    };
  });
}

for (const [selector, start] of [[".viewer", viewer], [".chart", chart]]) {
  document.querySelectorAll(selector).forEach((root) => start(root, JSON.parse(root.firstChild.textContent)));
}
document.querySelectorAll(".index").forEach(sortable);
