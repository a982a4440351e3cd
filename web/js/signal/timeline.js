// Who sends and who listens in each slot of a round.

import {svg} from '../dom.js';
import * as format from '../format.js';
import {seriesName} from '../theme.js';

const LEFT = 58;
const TOP = 22;
const LANE = 24;

const NUMERALS = ['I', 'II', 'III', 'IV', 'V', 'VI', 'VII', 'VIII'];
/** The width in pixels that a part of the round needs for its whole name. */
const ROOM_FOR_A_NAME = 64;

/** @param {Slot} slot */
const partName = ({phase, carries}) => (
  carries === 'downlink' ? 'Downlink' : `Phase ${NUMERALS[phase - 1]}`);

/** @param {Slot} slot */
export const slotName = (slot) => (
  `${partName(slot)}, ${slot.carries === 'feedback' ? 'feedback ' : ''}from ` +
  (slot.senders.length ? format.nodeList(slot.senders) : 'the node that is named'));

/** @param {Signal['round']} round @param {number} chosen a slot's index @param {number} width */
export function drawTimeline({slots, duration_s: roundS, lead_in_s: leadInS}, chosen, width) {
  const nodes = [...new Set(slots.flatMap(({senders, listeners}) => [...senders, ...listeners]))]
    .sort((a, b) => a - b);
  const x = (/** @type {number} */ seconds) => LEFT + (width - LEFT - 1) * seconds / roundS;
  const y = (/** @type {number} */ node) => TOP + LANE * (nodes.indexOf(node) + 0.5);
  const bottom = TOP + LANE * nodes.length;

  /** @param {Slot} slot @param {number} index */
  function drawSlot(slot, index) {
    const span = {x: x(slot.start_s), width: x(slot.duration_s) - LEFT};
    const bar = (/** @type {number} */ node, /** @type {number} */ height, kind = '') => (
      svg('rect', {...span, y: y(node) - height / 2, height, rx: 2, class: kind}));
    const leadIn = (/** @type {number} */ node) => svg('rect', {
      x: x(slot.start_s - leadInS), width: x(leadInS) - LEFT, y: y(node) - 7.5, height: 15,
      class: `lead-in ${seriesName(node)}`,
    });
    return svg('g', {class: 'slot'},
      svg('title', {}, `${slotName(slot)}: ${format.prefixed(slot.duration_s, 's')}`),
      index === chosen && svg('rect', {...span, y: TOP, height: bottom - TOP, class: 'chosen'}),
      ...(leadInS > 0 ? slot.senders.map(leadIn) : []),
      ...slot.senders.map((node) => bar(node, 15, seriesName(node))),
      ...slot.listeners.map((node) => bar(node, 4, 'listens')),
      ...(slot.candidates ?? []).map((node) => bar(node, 14, `candidate ${seriesName(node)}`)));
  }

  const phaseStarts = slots
    .filter((slot, index) => !index || partName(slot) !== partName(slots[index - 1]))
    .map((slot) => ({name: partName(slot), left: x(slot.start_s - leadInS)}));
  /** @param {number} index */
  function shortened(index) {
    const {name, left} = phaseStarts[index];
    const room = (phaseStarts[index + 1]?.left ?? width) - left;
    return room < ROOM_FOR_A_NAME ? name.replace('Phase ', '').replace('Downlink', 'DL') : name;
  }
  return svg('svg', {
    class: 'timeline', width, height: bottom + 20, role: 'img',
    'aria-label': `The slots of a round: ${slots.map(slotName).join('; ')}`,
  },
  ...nodes.flatMap((node) => [
    svg('text', {x: 0, y: y(node) + 4}, `Node ${node}`),
    svg('line', {x1: LEFT, x2: width, y1: y(node), y2: y(node)})]),
  ...slots.map(drawSlot),
  ...phaseStarts.flatMap(({left}, index) => [
    svg('line', {x1: left, x2: left, y1: 2, y2: bottom, class: 'phase'}),
    svg('text', {x: left + 3, y: 13}, shortened(index))]),
  svg('text', {x: LEFT, y: bottom + 16}, '0'),
  svg('text', {x: width, y: bottom + 16, 'text-anchor': 'end'}, format.prefixed(roundS, 's', 3)));
}
