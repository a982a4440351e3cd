// How often each node was chosen to repeat a packet, and what feedback and downlink each lost.

import {el, panel, setText} from '../dom.js';
import * as format from '../format.js';
import {nodeIds, roleOf, store} from '../store.js';
import {createTable} from '../table.js';

/** @typedef {import('../table.js').Column<string>} Column */

/** @param {string} id */
const feedbackOf = (id) => store.nodes[id]?.counters?.feedback;

const atDestination = () => feedbackOf(nodeIds().find((id) => roleOf(id) === 'destination') ?? '');

/** @param {number | undefined} part @param {number | undefined} whole */
const withShare = (part = 0, whole = 0) => (
  whole ? `${format.count(part)} (${format.percent(part / whole)})` : format.UNKNOWN);

/** @type {Column} */
const NODE = {head: 'Node', class: 'text', cell: (id) => id};

/** @type {Column[]} */
const CHOICE_COLUMNS = [
  NODE,
  {head: 'Chosen', help: 'Assigned slots that the destination gave to this node', cell: (id) => (
    roleOf(id) === 'destination' ? format.UNKNOWN :
      withShare(atDestination()?.chosen[id], atDestination()?.assigned_slots))},
  {head: 'Feedback lost', help: 'ACKs at the destination, and assignments at the others',
    cell: (id) => withShare(feedbackOf(id)?.feedback_lost, feedbackOf(id)?.feedback_words)},
];

/** @type {Column[]} */
const DOWNLINK_COLUMNS = [
  NODE,
  {head: 'Downlink sent', help: 'The destination’s packets, or another node’s repeats',
    cell: (id) => format.count(
      feedbackOf(id)?.[roleOf(id) === 'destination' ? 'downlink_sent' : 'downlink_repeats_sent'])},
  {head: 'Received', help: 'Packets that passed their CRC',
    cell: (id) => (roleOf(id) === 'destination' ? format.UNKNOWN :
      format.count(feedbackOf(id)?.downlink_received))},
  {head: 'Via a repeater', cell: (id) => (roleOf(id) === 'destination' ? format.UNKNOWN :
    format.count(feedbackOf(id)?.downlink_repeats_received))},
];

/** @returns {View} */
export function createFeedback() {
  const choices = createTable('How often each node was chosen', CHOICE_COLUMNS);
  const downlink = createTable('The downlink at each node', DOWNLINK_COLUMNS);
  const note = el('p', {class: 'help'});
  const root = panel({title: 'Feedback and downlink', id: 'feedback'},
    choices.root, note, downlink.root);

  function update() {
    const counts = atDestination();
    root.hidden = !counts;
    if (!counts) return;
    const active = nodeIds().filter((id) => roleOf(id) !== 'idle');
    const slots = counts.assigned_slots;
    choices.root.hidden = note.hidden = !slots && !counts.feedback_words;
    downlink.root.hidden = !counts.downlink_sent;
    choices.show(active);
    downlink.show(active);
    setText(note, `Of ${format.count(slots)} assigned slots, ` +
      `${withShare(counts.assigned_unused, slots)} were not needed. ` +
      `In ${withShare(counts.assigned_unheard, slots)} the chosen node was not heard.`);
  }
  return {root, update};
}
