// Where the nodes and links go in the picture, in pixels.

/** Beyond this many nodes, every link at once is a tangle; one node's links are shown. */
export const MOST_IN_MESH = 5;
const MESH_HEIGHTS = [0, 110, 110, 240, 280, 320];

/** @typedef {{x: number, y: number}} Point */
/**
 * @typedef {object} Layout
 * @property {number} height
 * @property {number} radius of a node
 * @property {ById<Point>} places
 * @property {{a: string, b: string, label: Point}[]} links
 */

/** @param {Point} from @param {Point} to @param {number} share */
const along = (from, to, share) => (
  {x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share});

/** @param {string[]} ids @param {Point} centre @param {Point} reach @param {number} firstAngle */
function ring(ids, centre, reach, firstAngle) {
  return Object.fromEntries(ids.map((id, index) => {
    const angle = firstAngle + 2 * Math.PI * index / ids.length;
    const [x, y] = [centre.x + reach.x * Math.cos(angle), centre.y + reach.y * Math.sin(angle)];
    return [id, {x, y}];
  }));
}

/**
 * A polygon that fills the picture, with the hub at the bottom or on the right.
 * @param {string[]} ids hub first @param {number} width
 */
function mesh(ids, width) {
  const height = MESH_HEIGHTS[ids.length];
  const firstAngle = ids.length % 2 ? Math.PI / 2 : Math.PI / 2 - Math.PI / ids.length;
  const corners = ring(ids, {x: 0, y: 0}, {x: 1, y: 1}, firstAngle);
  /** @param {'x' | 'y'} axis @param {string} id @param {number} middle @param {number} extent */
  function stretch(axis, id, middle, extent) {
    const all = Object.values(corners).map((corner) => corner[axis]);
    const [least, most] = [Math.min(...all), Math.max(...all)];
    const share = most - least > 0.01 ? (corners[id][axis] - least) / (most - least) : 0.5;
    return middle + extent * (share - 0.5);
  }
  const places = Object.fromEntries(ids.map((id) => [id, {
    x: stretch('x', id, width / 2, Math.min(width - 84, 340)),
    y: stretch('y', id, height / 2, height - 88),
  }]));
  const links = ids.flatMap((b, i) => ids.slice(i + 1).map((a, gap) => {
    // A square's diagonals cross at their middles.
    const share = ids.length === 4 && gap === 1 ? 0.28 + 0.44 * i : 0.5;
    return {a, b, label: along(places[a], places[b], share)};
  }));
  return {height, radius: 19, places, links};
}

/**
 * The hub in the middle of a ring.
 * @param {string[]} ids hub first @param {number} width
 */
function star([hub, ...others], width) {
  const height = Math.min(width, 440);
  const radius = Math.min(17, 0.42 * Math.PI * (height - 36) / others.length);
  const centre = {x: width / 2, y: height / 2};
  const reach = height / 2 - radius - 5;
  const places = {...ring(others, centre, {x: reach, y: reach}, -Math.PI / 2), [hub]: centre};
  const links = others.map((a, index) => {
    const share = others.length <= 14 ? 0.6 : [0.72, 0.52][index % 2];
    return {a, b: hub, label: along(centre, places[a], share)};
  });
  return {height, radius, places, links};
}

/** @param {string[]} ids @param {string} hub @param {number} width @returns {Layout} */
export function layOut(ids, hub, width) {
  const ordered = [hub, ...ids.filter((id) => id !== hub)];
  return (ids.length <= MOST_IN_MESH ? mesh : star)(ordered, width);
}
