// Zooming and panning by keys, buttons, mouse and touch. The plain wheel and a swipe up or down are left to the page.

const ZOOM_STEP = 1.5;
const GESTURES = matchMedia("(pointer: coarse)").matches
  ? "Pinch to zoom, and move with two fingers."
  : "Zoom with + and −, or Ctrl and the wheel. Drag or use the arrows to move; 0 shows all.";

// The part of one axis that is in view, in shares of the whole. It never leaves the whole.
class Span {
  start = 0;
  size = 1;

  // `at` is the share of the span that stays in place.
  resize(size, at) {
    this.start += (this.size - size) * at;
    this.size = size;
    this.shift(0);
  }

  // A span that is larger than the whole has it in its middle.
  shift(share) {
    this.start = this.size > 1 ? (1 - this.size) / 2 : clamp(this.start + share * this.size, 0, 1 - this.size);
  }
}

// `view` has zoom(factor, x, y) and pan(x, y), in CSS pixels of the frame. pan says whether anything moved.
function navigate(frame, controls, view) {
  const zoom = (factor) => view.zoom(factor, frame.clientWidth / 2, frame.clientHeight / 2);
  const zooms = { "+": ZOOM_STEP, "=": ZOOM_STEP, "-": 1 / ZOOM_STEP, "−": 1 / ZOOM_STEP, 0: 0 };
  const arrows = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
  const buttons = add(controls, "span", { className: "zoom" });
  for (const [textContent, ariaLabel, key] of [["+", "Zoom in", "+"], ["−", "Zoom out", "-"], ["All", "Show all", 0]]) {
    add(buttons, "button", { textContent, ariaLabel, onclick: () => zoom(zooms[key]) });
  }

  frame.tabIndex = 0;
  frame.parentNode.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const arrow = event.target === frame && arrows[event.key];
    if (event.key in zooms) zoom(zooms[event.key]);
    else if (!(arrow && view.pan((arrow[0] * frame.clientWidth) / 8, (arrow[1] * frame.clientHeight) / 8))) return;
    event.preventDefault();
  });
  frame.ondblclick = () => zoom(0);
  frame.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // a pinch on a touchpad comes as Ctrl and the wheel
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    view.zoom(ZOOM_STEP ** clamp(-pixels / 40, -1, 1), ...pointIn(frame, event));
  }, { passive: false });
  followPointers(frame, view);
}

function pointIn(frame, event) {
  const { left, top } = frame.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}

function followPointers(frame, view) {
  const down = new Map();
  const grip = () => {
    const [a, b = a] = down.values();
    return { x: (a[0] + b[0]) / 2, y: (a[1] + b[1]) / 2, spread: Math.hypot(a[0] - b[0], a[1] - b[1]) };
  };
  frame.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    frame.setPointerCapture(event.pointerId);
    down.set(event.pointerId, pointIn(frame, event));
  });
  frame.addEventListener("pointermove", (event) => {
    if (!down.has(event.pointerId)) return;
    const from = grip();
    down.set(event.pointerId, pointIn(frame, event));
    const to = grip(), isSwipe = event.pointerType === "touch" && down.size === 1;
    if (from.spread && to.spread) view.zoom(to.spread / from.spread, from.x, from.y);
    view.pan(to.x - from.x, isSwipe ? 0 : to.y - from.y);
  });
  for (const type of ["pointerup", "pointercancel"]) frame.addEventListener(type, (event) => down.delete(event.pointerId));
  frame.addEventListener("touchmove", (event) => event.touches.length > 1 && event.cancelable && event.preventDefault(), { passive: false });
}
