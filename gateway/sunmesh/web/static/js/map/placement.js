// Where each node stands on the map: at its x and y, or else on rings by its hops from a sink.

const TURN = 2 * Math.PI;
const LEAST_GAP = 0.7; // Between neighbours on a ring, in steps from one ring to the next.
const MOST_GROWTH = 1.5;
const STRETCH = 1.5; // Screens are wider than they are high.
const MOST_SAMPLED = 100;

const hasPosition = (node) => node.x !== null && node.y !== null;

/**
 * `places` maps ids to [x, y], with y downward, and `spacing` is the usual distance between
 * neighbours. Routes change with every slot, and a map that followed them could not be read, so
 * `previous` is kept until the nodes change, or one that had no route gets one.
 */
export function placement(site, previous) {
  const identity = JSON.stringify(site.nodes.map(({ id, x, y }) => [id, x, y]));
  const surveyed = site.nodes.filter(hasPosition);
  const isSurveyed = surveyed.length > site.nodes.length / 2;
  const isKnown = ({ sender, receiver }) =>
    previous.routed.has(sender) && previous.routed.has(receiver);
  const isSameSite = previous?.identity === identity;
  if (isSameSite && (isSurveyed || site.hops.every(isKnown))) return previous;

  // A node that has fallen silent stays on the branch that it was on.
  const lapsed = isSameSite ? previous.hops.filter((hop) => !site.byId.get(hop.sender).load) : [];
  const hops = [...site.hops, ...lapsed];
  const places = isSurveyed
    ? new Map(surveyed.map(({ id, x, y }) => [id, [x, -y]]))
    : onRings(forest(site.nodes, hops));
  const spacing = usualSpacing([...places.values()]);
  const strays = site.nodes.filter((node) => !places.has(node.id));
  lineUpBelow(places, strays, spacing);

  const routed = new Set(hops.flatMap(({ sender, receiver }) => [sender, receiver]));
  return { identity, isSurveyed, strays: strays.length, hops, routed, places, spacing };
}

export function bounds(places) {
  if (!places.size) return { left: 0, right: 0, top: 0, bottom: 0 };
  const [xs, ys] = [0, 1].map((axis) => [...places.values()].map((place) => place[axis]));
  return {
    left: Math.min(...xs),
    right: Math.max(...xs),
    top: Math.min(...ys),
    bottom: Math.max(...ys),
  };
}

/** Breadth first from the sinks, and then from wherever else data goes. */
function forest(nodes, hops) {
  const neighbours = new Map(nodes.map((node) => [node.id, []]));
  for (const { sender, receiver } of hops) {
    neighbours.get(sender).push(receiver);
    neighbours.get(receiver).push(sender);
  }
  const seen = new Set();
  const sprout = (id) => {
    if (seen.has(id)) return [];
    seen.add(id);
    return [{ id, children: [] }];
  };
  const grown = (ids) => {
    const roots = ids.flatMap(sprout);
    const queue = [...roots];
    for (const tree of queue) {
      tree.children = neighbours.get(tree.id).flatMap(sprout);
      queue.push(...tree.children);
    }
    for (const tree of queue.reverse()) tree.leaves = leavesOf(tree.children) || 1;
    return roots;
  };
  const sinks = nodes.filter((node) => node.role === "sink").map((node) => node.id);
  return [...grown(sinks), ...hops.flatMap((hop) => grown([hop.receiver]))];
}

const leavesOf = (trees) => trees.reduce((sum, tree) => sum + tree.leaves, 0);

/** Each subtree gets a wedge as wide as it has leaves, so branches do not cross. */
function onRings(roots) {
  const places = new Map();
  const perLeaf = TURN / leavesOf(roots);
  const wedges = (trees, start) =>
    trees.map((tree) => {
      const from = start;
      start += tree.leaves * perLeaf;
      return { tree, from, angle: (from + start) / 2 };
    });

  let ring = wedges(roots, -Math.PI);
  let radius = roots.length > 1 ? LEAST_GAP : 0;
  while (ring.length) {
    // A crowded ring moves out a little. If that is not enough, it spills into further lanes.
    const tightest = Math.min(
      ...ring.slice(1).map(({ angle }, place) => angle - ring[place].angle),
    );
    const roomy = (1.01 * LEAST_GAP) / tightest;
    if (roomy < radius + MOST_GROWTH) radius = Math.max(radius, roomy);
    const lanes = []; // The angles that are taken in each.
    const radiusOf = (lane) => radius + lane * LEAST_GAP;
    for (const { tree, angle } of ring) {
      const hasRoom = (taken, lane) =>
        Math.min(angle - taken.at(-1), taken[0] + TURN - angle) * radiusOf(lane) >= LEAST_GAP;
      let lane = lanes.findIndex(hasRoom);
      if (lane < 0) lane = lanes.push([]) - 1;
      lanes[lane].push(angle);
      places.set(tree.id, [
        Math.cos(angle) * radiusOf(lane) * STRETCH,
        Math.sin(angle) * radiusOf(lane),
      ]);
    }
    radius = radiusOf(lanes.length - 1) + 1;
    ring = ring.flatMap(({ tree, from }) => wedges(tree.children, from));
  }
  return places;
}

/** The median distance to the nearest other point. */
function usualSpacing(points) {
  const stride = Math.ceil(points.length / MOST_SAMPLED);
  const nearest = points
    .filter((_, place) => place % stride === 0)
    .map(([x, y]) => Math.min(...points.map(([u, v]) => Math.hypot(u - x, v - y) || Infinity)))
    .filter(Number.isFinite)
    .sort((a, b) => a - b);
  return nearest[nearest.length >> 1] ?? 1;
}

function lineUpBelow(places, strays, spacing) {
  const { left, right, bottom } = bounds(places);
  const fitting = Math.max((right - left) / spacing + 1, Math.sqrt(strays.length * 2));
  const columns = Math.min(Math.floor(fitting), strays.length);
  strays.forEach(({ id }, place) => {
    const column = (place % columns) - (columns - 1) / 2;
    const row = Math.floor(place / columns) + 1.5;
    places.set(id, [(left + right) / 2 + column * spacing, bottom + row * spacing]);
  });
}
