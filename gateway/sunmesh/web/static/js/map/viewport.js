// Panning and zooming, by mouse, touch and keys.

const MOST_ZOOM = 64;
const DRAG_PX = 5; // A pointer that has moved less is still clicking.
const KEY_PX = 60;
export const ZOOM_STEP = 1.6;

/** A drawing that fits the element is scaled by `zoom` about its centre, and moved by `x`, `y`. */
export class Viewport {
  zoom = 1;
  x = 0;
  y = 0;
  #element;
  #onChange;
  #pointers = new Map();

  constructor(element, onChange) {
    this.#element = element;
    this.#onChange = onChange;
    element.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    element.addEventListener("keydown", (event) => this.#key(event));
    element.addEventListener("dragstart", (event) => event.preventDefault());
    element.addEventListener("pointermove", (event) => this.#drag(event));
    element.addEventListener("pointerdown", (event) => {
      if (event.button === 0) this.#pointers.set(event.pointerId, this.#fromCentre(event));
    });
    for (const type of ["pointerup", "pointercancel"]) {
      addEventListener(type, (event) => this.#pointers.delete(event.pointerId));
    }
  }

  get size() {
    return [this.#element.clientWidth, this.#element.clientHeight];
  }

  fit() {
    this.zoomBy(1 / this.zoom);
  }

  /** The point `about` stays where it is. */
  zoomBy(factor, about = [0, 0]) {
    const zoom = clamp(this.zoom * factor, 1, MOST_ZOOM);
    const growth = zoom / this.zoom - 1;
    this.zoom = zoom;
    this.#element.classList.toggle("zoomed", zoom > 1.001);
    this.panBy((this.x - about[0]) * growth, (this.y - about[1]) * growth);
  }

  /** Never so far that the drawing is lost from sight. */
  panBy(dx, dy) {
    const [mostX, mostY] = this.size.map((length) => (length * (this.zoom - 1)) / 2);
    this.x = clamp(this.x + dx, -mostX, mostX);
    this.y = clamp(this.y + dy, -mostY, mostY);
    this.#onChange();
  }

  #wheel(event) {
    if (!event.ctrlKey && !event.metaKey) return; // A plain wheel scrolls the page.
    event.preventDefault();
    this.zoomBy(Math.exp(-clamp(event.deltaY, -40, 40) / 100), this.#fromCentre(event));
  }

  #key(event) {
    const action = {
      "+": () => this.zoomBy(ZOOM_STEP),
      "=": () => this.zoomBy(ZOOM_STEP),
      "-": () => this.zoomBy(1 / ZOOM_STEP),
      0: () => this.fit(),
      ArrowLeft: () => this.panBy(KEY_PX, 0),
      ArrowRight: () => this.panBy(-KEY_PX, 0),
      ArrowUp: () => this.panBy(0, KEY_PX),
      ArrowDown: () => this.panBy(0, -KEY_PX),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  }

  #drag(event) {
    const { pointerId } = event;
    const [from, to] = [this.#pointers.get(pointerId), this.#fromCentre(event)];
    if (!from) return;
    if (!this.#element.hasPointerCapture(pointerId) && distance(from, to) < DRAG_PX) return;
    this.#element.setPointerCapture(pointerId); // Which also keeps the click from a node's link.
    this.#pointers.set(pointerId, to);

    const [, other] = [...this.#pointers].find(([id]) => id !== pointerId) ?? [];
    if (other) this.zoomBy(distance(to, other) / (distance(from, other) || 1), other);
    else this.panBy(to[0] - from[0], to[1] - from[1]);
  }

  #fromCentre({ clientX, clientY }) {
    const { left, top, width, height } = this.#element.getBoundingClientRect();
    return [clientX - left - width / 2, clientY - top - height / 2];
  }
}

export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

const distance = ([x, y], [u, v]) => Math.hypot(u - x, v - y);
