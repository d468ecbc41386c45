// Elements and controls. Text is only ever set through textContent, so a name from a file cannot become markup.

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function chooser(parent, label, names, chosen = 0, shown = names.length > 1) {
  const select = add(add(parent, "label", { textContent: label, hidden: !shown }), "select", { name: label.toLowerCase() });
  names.forEach((name) => add(select, "option", { textContent: name }));
  select.selectedIndex = chosen;
  return select;
}

// Calls draw now, and whenever the element's width has changed.
function drawOnResize(element, draw) {
  let width = element.clientWidth;
  new ResizeObserver(() => {
    if (width === element.clientWidth) return;
    width = element.clientWidth;
    requestAnimationFrame(() => draw());
  }).observe(element);
  draw();
}

// Without the noise of binary fractions, and with an exponent where that is much shorter.
function numeral(value, digits = 15) {
  const rounded = Number(value.toPrecision(digits)), [plain, short] = [String(rounded), rounded.toExponential()];
  return plain.length > short.length + 3 ? short : plain;
}
