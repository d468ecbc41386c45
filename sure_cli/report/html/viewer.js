// Two layers of a picture on either side of a divider, each with its colour key.

const LARGEST_PIXEL = 32; // CSS pixels

function viewer(root, { views, part, omitted, unit }) {
  const frame = add(root, "div", { className: "frame", role: "application", ariaLabel: `Picture. ${GESTURES}` });
  const halves = [0, 1].map(() => add(frame, "div", { className: "half" }));
  const images = halves.map((half) => add(half, "img", { draggable: false }));
  const tags = halves.map((half) => add(half, "span", { className: "tag" }));
  divider(frame);
  const controls = add(root, "div", { className: "controls" });
  const channel = chooser(controls, "Channel", views.map((view) => view.name));
  const sides = ["Left", "Right"].map((side, at) => chooser(controls, side, Object.keys(views[0].layers), at));
  const last = views[0].planes.length - 1;
  const plane = add(add(controls, "label", { textContent: "Plane", hidden: !last }), "input", { type: "range", name: "plane", min: 0, max: last, value: views[0].first });
  const same = add(add(controls, "label", { textContent: "Same scale" }), "input", { type: "checkbox", name: "same" });
  const scales = add(root, "p", { className: "scales" });
  const keys = add(root, "div", { className: "keys" });
  const caption = add(root, "p", { className: "caption" });
  const diagnose = diagnostics(root);
  const [width, height] = views[0].size, spans = [new Span(), new Span()];
  const fitting = () => Math.min(frame.clientWidth / width, frame.clientHeight / height);
  let zoom = 1;
  frame.style.aspectRatio = clamp(width / height, 0.75, 4);

  function choose() {
    const view = views[channel.selectedIndex], [first, second] = Object.values(view.layers);
    const areApart = String(first.range) !== String(second.range), shown = sides.map((side) => view.layers[side.value]);
    same.parentNode.hidden = scales.hidden = !(areApart && shown.includes(first) && shown.includes(second));
    const isSame = same.checked && !scales.hidden, names = Object.keys(view.layers);
    scales.textContent = isSame
      ? `Both sides are on the scale of “${names[1]}”.`
      : `The two sides have different brightness scales, or “${names[0]}” would look black. Tick “Same scale” to compare their brightness.`;
    keys.replaceChildren();
    shown.forEach((layer, side) => {
      const range = isSame ? second.range : layer.range;
      Object.assign(images[side], { src: layer.images[plane.value], alt: sides[side].value });
      images[side].style.filter = range === layer.range ? "" : rescaling(layer.range, range);
      tags[side].textContent = sides[side].value;
      colourKey(keys, `${sides[side].value}, in ${unit}`, range, layer);
    });
    place();
  }

  function place(x = 0, y = 0) {
    const view = views[channel.selectedIndex], scale = zoom * fitting();
    spans[0].resize(frame.clientWidth / (scale * width), x / frame.clientWidth);
    spans[1].resize(frame.clientHeight / (scale * height), y / frame.clientHeight);
    const box = { left: -spans[0].start * width, top: -spans[1].start * height, width, height };
    for (const { style } of images) {
      Object.entries(box).forEach(([name, pixels]) => (style[name] = `${pixels * scale}px`));
      style.imageRendering = scale * devicePixelRatio < 1 ? "auto" : "pixelated";
    }
    const notes = [view.planes[plane.value], view.cropped || (part && "the central part"), omitted, `zoom ${Math.round(100 * scale)} %`];
    caption.textContent = `${notes.filter(Boolean).join("; ")}. ${GESTURES}`;
  }

  navigate(frame, controls, {
    zoom(factor, x, y) {
      zoom = clamp(zoom * factor, 1, Math.max(LARGEST_PIXEL / fitting(), 1));
      place(x, y);
    },
    pan(x, y) {
      const before = spans.map((span) => span.start);
      spans[0].shift(-x / frame.clientWidth);
      spans[1].shift(-y / frame.clientHeight);
      place();
      return spans.some((span, axis) => Math.abs(span.start - before[axis]) > 1e-9);
    },
  });
  controls.oninput = choose;
  channel.oninput = () => {
    const view = views[channel.selectedIndex];
    if (view.first !== views[0].first || view.planes.join() !== views[0].planes.join()) plane.value = view.first;
    diagnose(view.diagnostics);
  };
  diagnose(views[0].diagnostics);
  choose();
  drawOnResize(frame, place);
}

function divider(frame) {
  const handle = add(frame, "div", { className: "divider", tabIndex: 0, role: "slider", ariaLabel: "Divider" });
  let percent;
  const move = (to) => {
    percent = clamp(to, 0, 100);
    frame.style.setProperty("--cut", `${percent}%`);
    handle.ariaValueNow = Math.round(percent);
  };
  handle.onpointerdown = (event) => {
    event.stopPropagation();
    handle.setPointerCapture(event.pointerId);
  };
  handle.onpointermove = (event) => {
    if (handle.hasPointerCapture(event.pointerId)) move((100 * pointIn(frame, event)[0]) / frame.clientWidth);
  };
  handle.onkeydown = (event) => {
    const step = { ArrowLeft: -5, ArrowRight: 5, Home: -100, End: 100 }[event.key];
    if (!step || event.altKey) return;
    event.preventDefault();
    move(percent + step);
  };
  move(50);
}

function colourKey(parent, title, [low, high], { colours, advice }) {
  const key = add(parent, "div", { className: "key" });
  add(key, "span", { textContent: title });
  add(key, "div", { className: "bar" }).style.background = `linear-gradient(to right, ${colours})`;
  const ends = add(key, "div", { className: "ends" });
  const digits = clamp(Math.ceil(Math.log10(Math.max(-low, high) / (high - low))) + 3, 3, 15);
  const label = (value) => numeral(value, clamp(Math.abs(value) < 1e6 ? Math.abs(value).toFixed().length : 0, digits, 15));
  [low, (low + high) / 2, high].forEach((value) => add(ends, "span", { textContent: label(value) }));
  if (advice) add(key, "p", { textContent: advice });
}

// The CSS filter that takes the greys v of one range to a·v + b of another. Its first step must not clip.
function rescaling([low, high], [toLow, toHigh]) {
  const a = (high - low) / (toHigh - toLow), b = (low - toLow) / (toHigh - toLow);
  return b >= 0 ? `contrast(${a / (a + 2 * b)}) brightness(${a + 2 * b})` : `brightness(${a / (1 - 2 * b)}) contrast(${1 - 2 * b})`;
}
