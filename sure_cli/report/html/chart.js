// The traces of a signal, which zoom along their axis and tell their values under the pointer.

const FEWEST_SAMPLES = 4; // in view

function chart(root, { views, part, omitted }) {
  const readout = add(root, "div", { className: "readout" });
  const frame = add(root, "div", { className: "frame plot", role: "application", ariaLabel: `Traces. ${GESTURES}` });
  const controls = add(root, "div", { className: "controls" });
  const channel = chooser(controls, "Signal", views.map((view) => view.name), 0, true);
  const caption = add(root, "p", { className: "caption" });
  const advice = add(root, "div", { className: "advice" });
  const diagnose = diagnostics(root);
  const floats = (text) => new Float64Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  const span = new Span();
  let view, xs, lines, whole, step, drawn, place, entries;

  function position(x) {
    if (view.calendar) return timeLabel(x, step, view.calendar) + (view.calendar === "utc" ? " UTC" : "");
    return view.logarithmic ? numeral(10 ** x, 4) : numeral(x, clamp(Math.ceil(Math.log10(Math.abs(x) / step)) + 3 || 6, 6, 15));
  }

  function choose() {
    view = views[channel.selectedIndex];
    xs = floats(view.positions); // each group of a table has its own
    lines = view.lines.map((line) => ({ ...line, values: floats(line.values) }));
    whole = [Math.min, Math.max].map((pick) => xs.reduce((a, b) => (Number.isNaN(b) ? a : pick(a, b))));
    if (xs[0] > xs.at(-1)) whole.reverse();
    const steps = view.calendar ? [DAY, 60, 1, 0.1, 0.01, 0.001] : [];
    const divides = (each) => xs.every((x) => Math.abs(x - each * Math.round(x / each)) < 1e-6);
    step = view.calendar ? (steps.find(divides) ?? 1e-6) : Math.abs(whole[1] - whole[0]) / xs.length;
    readout.replaceChildren();
    place = add(readout, "p", { className: "place" });
    entries = legend(readout, lines);
    advice.replaceChildren();
    lines.forEach((line) => line.advice && add(advice, "p", { textContent: line.advice }));
    diagnose(view.diagnostics);
    span.resize(1, 0);
  }

  function draw() {
    const [start, stop] = [span.start, span.start + span.size].map((share) => whole[0] + share * (whole[1] - whole[0]));
    const ticks = view.calendar ? (...range) => timeTicks(...range, view.calendar) : view.logarithmic ? logTicks : linearTicks;
    const height = clamp(0.6 * frame.clientWidth, 200, 340);
    const panels = [{ height, lines: lines.filter((line) => !line.below) }, { height: 0.45 * height, lines: lines.filter((line) => line.below) }];
    drawn = plot(frame, { xs, start, stop, ticks, title: view.axis, panels });
    const notes = [`${view.axis} from ${position(start)} to ${position(stop)}`, part && "the central part", view.thinned, omitted];
    caption.textContent = `${notes.filter(Boolean).join("; ")}. ${GESTURES}`;
    tell(null);
  }

  // The sample that is nearest to this column of the frame.
  function tell(column) {
    let nearest = -1, least = Infinity;
    if (column !== null) {
      xs.forEach((x, at) => {
        const own = drawn.across(x), distance = Math.abs(drawn.left + own - column);
        if (distance < least && own > -HALF_PIXEL && own < drawn.inner + HALF_PIXEL) [nearest, least] = [at, distance];
      });
    }
    drawn.svg.querySelector(".cursor")?.remove();
    place.textContent = nearest < 0 ? "Point at the trace for its values." : `${view.axis} = ${position(xs[nearest])}`;
    lines.forEach(({ name, values }, number) => {
      const value = values[nearest];
      entries[number].textContent = nearest < 0 ? name : `${name} ${Number.isFinite(value) ? numeral(value, view.digits) : "missing"}`;
    });
    if (nearest >= 0) shape(drawn.svg, "path", { class: "cursor", d: `M${drawn.left + drawn.across(xs[nearest])} 6V${drawn.bottom}` });
  }

  navigate(frame, controls, {
    zoom(factor, x) {
      span.resize(clamp(span.size / factor, Math.min(FEWEST_SAMPLES / xs.length, 1), 1), clamp((x - drawn.left) / drawn.inner, 0, 1));
      draw();
    },
    pan(x) {
      const before = span.start;
      span.shift(-x / drawn.inner);
      if (span.start !== before) draw();
      return span.start !== before;
    },
  });
  for (const type of ["pointermove", "pointerdown"]) frame.addEventListener(type, (event) => tell(pointIn(frame, event)[0]));
  frame.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && tell(null));
  frame.addEventListener("keyup", (event) => event.key !== "Tab" && !frame.matches(":hover") && tell(drawn.left + drawn.inner / 2));
  channel.oninput = () => (choose(), draw());
  choose();
  drawOnResize(frame, draw);
}
