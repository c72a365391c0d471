// Pans and zooms an SVG by pointer, wheel and keys.

const FLIGHT_MS = 500;
const NARROWEST = 40;
const DRAG_PIXELS = 4;
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** Boxes are [x, y, width, height]. `onzoom` hears the factor and the centre of a zoom by wheel. */
export function camera(element, whole, { onmove, onzoom } = {}) {
  let box = whole;
  let flight;

  function jump(to) {
    cancelAnimationFrame(flight);
    box = to;
    element.setAttribute("viewBox", box.join(" "));
    onmove?.();
  }

  function flyTo(to) {
    if (!element.isConnected || matchMedia("(prefers-reduced-motion)").matches) return jump(to);
    const [from, started] = [box, performance.now()];
    const frame = () => {
      const part = Math.min(1, (performance.now() - started) / FLIGHT_MS);
      // The width changes by a steady factor, which is what the eye takes for a steady speed.
      const [time, growth] = [1 - (1 - part) ** 3, to[2] / from[2]];
      const eased = Math.abs(growth - 1) < 0.01 ? time : (growth ** time - 1) / (growth - 1);
      jump(from.map((value, index) => value + (to[index] - value) * eased));
      if (part < 1) flight = requestAnimationFrame(frame);
    };
    frame();
  }

  function zoomed(factor, x = box[0] + box[2] / 2, y = box[1] + box[3] / 2) {
    const scale = Math.min(Math.max(box[2] / factor, NARROWEST), whole[2] * 2) / box[2];
    return [x - (x - box[0]) * scale, y - (y - box[1]) * scale, box[2] * scale, box[3] * scale];
  }

  const pan = (x, y) => jump([box[0] + x, box[1] + y, box[2], box[3]]);

  element.addEventListener("wheel", (event) => {
    event.preventDefault();
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(element.getScreenCTM().inverse());
    const factor = Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002));
    jump(zoomed(factor, x, y));
    onzoom?.(factor, x, y);
  }, { passive: false });

  let held = null;
  element.addEventListener("pointerdown", (event) => (held = event));
  element.addEventListener("pointermove", (event) => {
    if (!held || !event.buttons || !event.isPrimary) return;
    const [x, y] = [held.clientX - event.clientX, held.clientY - event.clientY];
    if (!element.hasPointerCapture(event.pointerId) && Math.hypot(x, y) < DRAG_PIXELS) return;
    // Capturing also keeps the end of a drag from clicking a cluster.
    element.setPointerCapture(event.pointerId);
    const { a: pixelsPerUnit } = element.getScreenCTM();
    pan(x / pixelsPerUnit, y / pixelsPerUnit);
    held = event;
  });
  element.addEventListener("pointerup", () => (held = null));

  element.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) pan(...ARROWS[event.key].map((sign) => (sign * box[2]) / 10));
    else if (event.key === "+" || event.key === "=") flyTo(zoomed(1.5));
    else if (event.key === "-") flyTo(zoomed(1 / 1.5));
    else return;
    event.preventDefault();
  });

  /** Keeps the view still while what it shows is scaled, and then moved by x and y. */
  function reframe(newWhole, x, y, scale) {
    whole = newWhole;
    jump([box[0] * scale + x, box[1] * scale + y, box[2] * scale, box[3] * scale]);
  }

  jump(whole);
  return { flyTo, reframe, zoom: (factor) => flyTo(zoomed(factor)), fit: () => flyTo(whole) };
}
