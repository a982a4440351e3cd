// Packet logs: a row for each packet, which the destination writes.

import {request} from '../api.js';
import {el, panel, rebuild, setText} from '../dom.js';
import * as format from '../format.js';
import {createMessage} from '../message.js';
import {chosenNode, pageOf} from '../node-picker.js';
import {Polled} from '../poll.js';
import {inputField, parseValue, tickField} from '../settings/field.js';
import {destinationId, onNode} from '../store.js';
import {createFileList, size} from './files.js';

const PERIOD_MS = 1000;

const route = () => onNode(chosenNode(), '/packet-logs');

/** @param {PacketLog} log */
function summary({scheme, packets, rounds, dropped_packets: dropped, bytes, description}) {
  const measures = [
    scheme,
    packets !== null && `${format.count(packets)} packets in ${format.count(rounds)} rounds`,
    dropped && `${format.count(dropped)} not logged`, size(bytes),
  ];
  return [measures.filter(Boolean).join(', '), description].filter(Boolean).join(' · ');
}

/** @returns {View} */
export function createPacketLogs() {
  /** @type {Polled<{free_bytes: number, packet_logs: PacketLog[]}>} */
  const polled = new Polled();
  const fields = {
    duration_s: inputField('log_duration_s', 'Duration (s)', 10, 'no limit'),
    rounds: inputField('log_rounds', 'Rounds', '', 'no limit'),
    reset: tickField('log_reset', 'Reset the counters'),
    description: inputField('log_description', 'Description'),
  };
  const conditions = () => [
    route(), ...polled.value?.packet_logs.map(({id, state}) => `${id} ${state}`) ?? []];
  const message = createMessage({fields, conditions});
  /** @param {Promise<unknown>} action */
  const attempt = (action) => message.attempt(action).then(() => polled.renew());
  const files = createFileList(attempt);

  /** @param {Event} event */
  function start(event) {
    event.preventDefault();
    attempt(request('POST', route(), {
      duration_s: parseValue(fields.duration_s.input.value) ?? 0,
      rounds: parseValue(fields.rounds.input.value) ?? 0,
      reset: fields.reset.input.checked, description: fields.description.input.value,
    }));
  }

  /** @param {PacketLog} log @returns {import('./files.js').Entry} */
  function entry(log) {
    const {id, state, detail} = log;
    const path = `${route()}/${encodeURIComponent(id)}`;
    return {
      id, state, detail, path, underWay: state === 'logging', summary: summary(log),
      parts: [{label: 'CSV', part: 'data', name: `${id}.csv`}],
      action: ['End', () => attempt(request('POST', `${path}/stop`))],
    };
  }

  const usage = el('span', {class: 'help'});
  const elsewhere = el('p', {class: 'help'});
  const form = el('form', {onsubmit: start}, ...Object.values(fields).map((field) => field.root),
    el('div', {class: 'form-footer'}, el('div', {class: 'actions'},
      usage, el('button', {class: 'primary', id: 'start-log'}, 'Start'))));
  const root = panel({title: 'Packet logs', id: 'packet-logs'},
    el('p', {class: 'help'}, 'A row for each packet, with its errors and its links’ SNRs.'),
    elsewhere, form, message.root, files.root);

  function update() {
    polled.follow(route(), PERIOD_MS);
    const {value, problem} = polled;
    const keeper = destinationId() ?? chosenNode();
    form.hidden = keeper !== chosenNode();
    rebuild(elsewhere, [form.hidden, keeper], () => (form.hidden ? [
      'Start one on the destination, ', el('a', {href: pageOf('#radio', keeper)}, `node ${keeper}`),
      '.'] : []));
    setText(usage, value ? `${size(value.free_bytes)} free` : format.sentence(problem));
    files.show(value?.packet_logs.map(entry).reverse() ?? []);
  }
  return {root, update};
}
