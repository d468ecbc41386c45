// The spectra and the blur. The function that is returned shows those of one channel.

function diagnostics(root) {
  const holder = add(root, "div", { className: "diagnostics" });
  let drawings = [];
  const draw = () => drawings.forEach((each) => each());
  const figure = (title, className) => {
    const element = add(holder, "figure", { className });
    add(element, "figcaption", { textContent: title });
    return element;
  };
  const graph = (parent, xs, start, stop, title, panel) => {
    const frame = add(parent, "div", { className: "plot" });
    drawings.push(() => plot(frame, { xs, start, stop, title, panels: [{ height: 170, ...panel }] }));
  };

  drawOnResize(holder, draw);
  return (data) => {
    holder.replaceChildren();
    drawings = [];
    if (data?.spectrum) {
      const { title, frequencies, lines, advice } = data.spectrum, element = figure(title, "spectrum");
      legend(element, lines);
      const logarithms = lines.map((line) => ({ ...line, values: line.values.map(Math.log10) }));
      graph(element, frequencies, 0, 0.5, "cycles per sample", { lines: logarithms, ticks: logTicks });
      add(element, "p", { className: "caption", textContent: advice });
    }
    for (const { title, image, taps, note } of data?.blur ?? []) {
      const element = figure(title, image ? "psf" : "kernel"), lags = taps?.map((_, at) => at - (taps.length >> 1));
      if (image) add(element, "img", { src: image, alt: title });
      else graph(element, lags, lags[0], lags.at(-1), "lag in samples", { lines: [{ values: taps, colour: "blue" }] });
      if (note) add(element, "p", { className: "caption", textContent: note });
    }
    draw();
  };
}
