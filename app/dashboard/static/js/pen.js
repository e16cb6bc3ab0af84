// The strokes and symbols of the overlay, on a canvas context in screen coordinates.

import { COLOURS } from "./palette.js";

const LONGEST_LABEL = 30;
const LABEL_PX = 17;

export class Pen {
  #taken = [];

  constructor(context, project) {
    Object.assign(this, { context, project });
    context.lineJoin = context.lineCap = "round";
  }

  /** Strokes many lines at once. Each is a list of screen positions, with null where it breaks. */
  lines(lines, colour, width, { opacity = 1, dashes = [] } = {}) {
    const { context } = this;
    context.beginPath();
    for (const line of lines) {
      line.forEach(
        (at, index) => at && (line[index - 1] ? context.lineTo(...at) : context.moveTo(...at)),
      );
    }
    Object.assign(context, { strokeStyle: colour, lineWidth: width, globalAlpha: opacity });
    context.setLineDash(dashes);
    context.stroke();
    context.setLineDash([]);
    context.globalAlpha = 1;
  }

  /** A track in the air, with its shadow and a curtain between the two. */
  route(track, colour) {
    const air = track.map((point) => this.project(point));
    const ground = track.map((point) => this.project(point, true));
    this.polygon([...air, ...ground.toReversed()], `${colour}24`);
    this.lines([ground], colour, 1, { opacity: 0.5, dashes: [3, 4] });
    this.lines([air], COLOURS.ground, 5, { opacity: 0.6 });
    this.lines([air], colour, 2.5);
  }

  polygon(corners, fill, stroke, width) {
    if (!corners.every(Boolean)) return;
    this.context.beginPath();
    corners.forEach((at) => this.context.lineTo(...at));
    this.context.closePath();
    this.#paint(fill, stroke, width);
  }

  disc([x, y], radius, fill, stroke = COLOURS.ground, width = 1.5) {
    this.context.beginPath();
    this.context.arc(x, y, radius, 0, 2 * Math.PI);
    this.#paint(fill, stroke, width);
  }

  cross([x, y], radius, colour, width) {
    const arms = [1, -1].map((side) => [
      [x - radius, y - side * radius],
      [x + radius, y + side * radius],
    ]);
    this.lines(arms, colour, width);
  }

  arrow([x, y], angle, size, fill, stroke) {
    const [cos, sin] = [size * Math.cos(angle), size * Math.sin(angle)];
    this.context.beginPath();
    for (const [ahead, aside] of [
      [1.1, 0],
      [-0.8, 0.75],
      [-0.4, 0],
      [-0.8, -0.75],
    ]) {
      this.context.lineTo(x + ahead * cos - aside * sin, y + ahead * sin + aside * cos);
    }
    this.context.closePath();
    this.#paint(fill, stroke ?? COLOURS.ground, stroke ? 2 : 1);
  }

  pin(at, letter, colour) {
    this.disc(at, 10, colour);
    this.context.save();
    this.context.font = `bold ${this.context.font}`;
    Object.assign(this.context, { fillStyle: COLOURS.ground, textAlign: "center" });
    this.context.fillText(letter, at[0], at[1] + 4);
    this.context.restore();
  }

  /** Keeps labels off this place. */
  reserve([x, y]) {
    this.#taken.push({ left: x - 6, top: y - LABEL_PX / 2, width: 12 });
  }

  /** Beside the place, or on it if `centred`. Left out if there is no room. */
  label([x, y], words, colour, { centred, suffix } = {}) {
    const { context } = this;
    const name = words.length > LONGEST_LABEL ? `${words.slice(0, LONGEST_LABEL - 1)}…` : words;
    const text = suffix ? `${name} · ${suffix}` : name;
    const width = context.measureText(text).width + 10;
    const widest = context.canvas.width / devicePixelRatio - width;
    const across = Math.min(Math.max(x - width / 2, 0), widest);
    const lefts = centred ? [x - width / 2] : [x + 12, x - 12 - width, across];
    const tops = centred ? [y - LABEL_PX / 2, y + LABEL_PX / 2] : [y - 29, y + 12];
    const boxes = lefts.flatMap((left) => tops.map((top) => ({ left, top, width })));
    const box = boxes.find((candidate) => this.#hasRoomFor(candidate));
    if (!box) return;
    this.#taken.push(box);
    context.beginPath();
    context.roundRect(box.left, box.top, box.width, LABEL_PX, 4);
    this.#paint("#0a111bcc");
    context.fillStyle = colour;
    context.fillText(text, box.left + 5, box.top + 12.5);
  }

  /** A dot and a name with no box. False if there is no room. */
  placeName([x, y], name, colour) {
    const width = this.context.measureText(name).width + 30;
    const box = { left: x - 10, top: y - LABEL_PX / 2, width };
    if (!this.#hasRoomFor(box)) return false;
    this.#taken.push(box);
    this.disc([x, y], 2, colour, null);
    this.context.fillText(name, x + 6, y + 4);
    return true;
  }

  #hasRoomFor({ left, top, width }) {
    const meets = (other) =>
      Math.abs(other.top - top) < LABEL_PX &&
      other.left < left + width &&
      left < other.left + other.width;
    return (
      left >= 0 &&
      left + width <= this.context.canvas.width / devicePixelRatio &&
      !this.#taken.some(meets)
    );
  }

  #paint(fill, stroke, width) {
    const { context } = this;
    if (fill) {
      context.fillStyle = fill;
      context.fill();
    }
    if (stroke) {
      Object.assign(context, { strokeStyle: stroke, lineWidth: width });
      context.stroke();
    }
  }
}
