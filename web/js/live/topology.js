// The picture of the nodes, their roles and their links.

import {el, panel, rebuild, setAttributes, setText, svg} from '../dom.js';
import {emulatedChannel} from '../emulation.js';
import * as format from '../format.js';
import {createMessage} from '../message.js';
import {destinationId, nodeIds, roleOf, stateOf} from '../store.js';
import {seriesName} from '../theme.js';
import {watchWidth} from '../width.js';
import {layOut, MOST_IN_MESH} from './layout.js';
import {describeLink, toggleLink} from './links.js';

/** @typedef {import('./layout.js').Layout} Layout */
/** @typedef {{root: SVGElement, update(): void}} Part */

/** @param {(() => void) | null} action */
function pressable(action) {
  if (!action) return {role: 'img'};
  const onkeydown = (/** @type {KeyboardEvent} */ event) => {
    if (event.key !== 'Enter' && event.key !== ' ') return;
    event.preventDefault();
    action();
  };
  return {role: 'button', tabindex: 0, onclick: action, onkeydown};
}

/** @param {string} role @param {number} r */
function shape(role, r) {
  if (role === 'relay') {
    const tip = 1.2 * r;
    return svg('path', {class: 'shape', d: `M0 ${-tip}L${tip} 0L0 ${tip}L${-tip} 0z`});
  }
  const rx = role === 'destination' ? r / 4 : r;
  return svg('rect', {class: 'shape', x: -r, y: -r, width: 2 * r, height: 2 * r, rx});
}

/** @param {string} id @param {Layout} layout @param {(() => void) | null} select @returns {Part} */
function drawNode(id, {places, radius, height}, select) {
  const {x, y} = places[id];
  const role = roleOf(id);
  const tint = role === 'source' ? seriesName(id) : '';
  const title = svg('title');
  const above = y < height / 2 - 1;
  const caption = svg('text', {class: 'caption', y: (above ? -1 : 1) * (radius + 14)});
  const root = svg('g', {transform: `translate(${x} ${y})`, 'data-node': id, ...pressable(select)},
    title, shape(role, radius), svg('text', {class: 'id'}, id), !select && caption);
  function update() {
    const state = stateOf(id);
    const well = state === 'running' || state === 'idle';
    setAttributes(root, {class: `node ${role} is-${state} ${tint}`});
    setText(title, `Node ${id}: ${role}, ${state}`);
    setText(caption, well ? role : state);
  }
  return {root, update};
}

/**
 * @param {Layout['links'][0]} link @param {Layout} layout @param {(() => void) | null} toggle
 * @param {boolean} compact
 */
function drawLink({a, b, label}, {places}, toggle, compact) {
  const ends = {x1: places[a].x, y1: places[a].y, x2: places[b].x, y2: places[b].y};
  const line = svg('line', ends);
  const reach = svg('line', {...ends, class: 'reach', onclick: toggle});
  const wire = svg('g', {'aria-hidden': 'true'}, line, toggle && reach);
  const width = compact ? 27 : 52;
  const [title, text] = [svg('title'), svg('text')];
  const root = svg('g', {
    transform: `translate(${label.x} ${label.y})`, 'data-link': [a, b].sort(byNumber).join('-'),
    ...pressable(toggle),
  }, title, svg('rect', {x: -width / 2, y: -11, width, height: 22, rx: 11}), text);
  function update() {
    const {cut, snrDb, carriesData, directions} = describeLink(a, b);
    const kind = cut ? 'cut' : carriesData ? 'data' : 'quiet';
    const readings = directions.map((way) => (
      `${way.from} to ${way.to}: ${format.fixed(way.snrDb, 1, 'dB')}`)).join(', ');
    const hint = toggle ? ` Press to ${cut ? 'restore' : 'cut'} it.` : '';
    setAttributes(wire, {class: `wire ${kind}`});
    setAttributes(root, {class: `link ${kind}`});
    setAttributes(line, {'stroke-width': Math.max(1, Math.min(4, 1 + (snrDb ?? 0) / 12))});
    setText(text, cut ? 'cut' : format.fixed(snrDb, 0, compact ? '' : 'dB'));
    setText(title, `Link ${a}–${b}: ${cut ? 'cut' : readings || 'nothing heard'}.${hint}`);
  }
  return {root, wire, update};
}

/** @param {string} a @param {string} b */
const byNumber = (a, b) => Number(a) - Number(b);

/** @param {string} role */
function legendEntry(role) {
  return el('span', {}, svg('svg', {viewBox: '-9 -9 18 18', 'aria-hidden': 'true'},
    svg('g', {class: `node ${role}`}, shape(role, 6))), role);
}

/** @param {boolean} starred @param {string} hub */
function explanation(starred, hub) {
  const what = starred ?
    `SNR in dB on the links of node ${hub}. Choose another node to see its links.` :
    'Received SNR on each link, in dB.';
  return emulatedChannel() ? `${what} Click a link to cut it, and again to restore it.` : what;
}

/** @returns {View} */
export function createTopology() {
  const picture = svg('svg', {class: 'topology', role: 'group', 'aria-label': 'Nodes and links'});
  const frame = el('div', {}, picture);
  const legend = el('p', {class: 'legend'});
  const help = el('p', {class: 'help'});
  const message = createMessage();
  const root = panel({title: 'Links', id: 'topology'}, frame, legend, message.root, help);
  /** @type {Part[]} */
  let parts = [];
  let chosen = '';
  const width = watchWidth(frame);

  /** @param {string} a @param {string} b */
  const toggler = (a, b) => () => message.attempt(toggleLink(a, b));

  /** @param {string} id */
  const selector = (id) => () => {
    chosen = id;
    update();
    /** @type {SVGElement | null} */ (picture.querySelector(`[data-node="${id}"]`))?.focus();
  };

  /** @param {string[]} ids @param {string} hub @param {boolean} starred */
  function build(ids, hub, starred) {
    const layout = layOut(ids, hub, width());
    const links = layout.links.filter(({a, b}) => roleOf(a) !== 'idle' && roleOf(b) !== 'idle')
      .map((link) => drawLink(link, layout, emulatedChannel() ? toggler(link.a, link.b) : null,
        ids.length >= MOST_IN_MESH));
    parts = [...links, ...ids.map((id) => drawNode(id, layout, starred ? selector(id) : null))];
    setAttributes(picture, {height: layout.height});
    return [...links.map((link) => link.wire), ...parts.map((part) => part.root)];
  }

  function update() {
    const ids = nodeIds();
    if (!ids.length || !width()) return;
    const starred = ids.length > MOST_IN_MESH;
    const hub = starred && ids.includes(chosen) ? chosen : destinationId() ?? ids[0];
    const roles = ids.map(roleOf);
    rebuild(picture, [ids, roles, hub, width(), !emulatedChannel()],
      () => build(ids, hub, starred));
    rebuild(legend, [roles, starred], () => (starred ? [...new Set(roles)].map(legendEntry) : []));
    parts.forEach((part) => part.update());
    setText(help, explanation(starred, hub));
  }
  return {root, update};
}
