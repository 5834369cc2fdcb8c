// Which nodes get their name on the map: the ones that matter most, for as long as there is room.

import { svg } from "../dom.js";
import { isInTrouble } from "../site.js";
import { hasHalo } from "../symbols.js";

const CELL_PX = 6;
const LETTER_PX = 8;
const LINE_PX = 13;
const LONGEST = 18;

export function labels(site, selected, { at, radius, isRoomy }) {
  const taken = new Set();
  const take = (cells) => cells.forEach((cell) => taken.add(cell));
  if (isRoomy) {
    for (const [x, y] of at.values()) take(cellsOf(x - radius, y - radius, 2 * radius, 2 * radius));
  }

  const rank = (node) =>
    [node.id === selected, node.role === "sink", isInTrouble(node), true].indexOf(true);
  return site.nodes
    .filter((node) => isRoomy || rank(node) < 2)
    .sort((a, b) => rank(a) - rank(b))
    .map((node) => {
      const letters = [...node.id];
      const text =
        letters.length > LONGEST ? `${letters.slice(0, LONGEST - 1).join("")}…` : node.id;
      const width = Math.min(letters.length, LONGEST) * LETTER_PX;
      const [x, y] = at.get(node.id);
      const gap =
        Math.max(radius, 6) * (hasHalo(node) || node.id === selected ? 1.6 : 1) + 3;
      // Trimmed by a cell, since cells are coarse, and a name must not collide with its own node.
      const cellsAt = (top) => cellsOf(x - width / 2, top + CELL_PX / 2, width, LINE_PX - CELL_PX);
      const sides = [y + gap, y - gap - LINE_PX];
      const free = sides.find((top) => !cellsAt(top).some((cell) => taken.has(cell)));
      const top = free ?? (rank(node) < 2 ? sides[0] : null);
      if (top === null) return null;
      take(cellsOf(x - width / 2, top, width, LINE_PX));
      return svg(
        "text",
        { "data-key": node.id, x: x.toFixed(1), y: (top + LINE_PX - 2).toFixed(1) },
        text,
      );
    });
}

function cellsOf(left, top, width, height) {
  const cells = [];
  for (let column = Math.floor(left / CELL_PX); column * CELL_PX < left + width; column++) {
    for (let row = Math.floor(top / CELL_PX); row * CELL_PX < top + height; row++) {
      cells.push(column * 1e6 + row);
    }
  }
  return cells;
}
