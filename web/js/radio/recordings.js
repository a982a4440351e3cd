// Recordings of what a node's radio receives.

import {request} from '../api.js';
import {el, panel, setText} from '../dom.js';
import * as format from '../format.js';
import {createMessage} from '../message.js';
import {chosenNode} from '../node-picker.js';
import {Polled} from '../poll.js';
import {inputField, parseValue} from '../settings/field.js';
import {onNode} from '../store.js';
import {createFileList, size} from './files.js';

const PERIOD_MS = 1000;

const route = () => onNode(chosenNode(), '/recordings');

/** @param {Recording} recording @returns {import('./files.js').Entry} */
function entry({id, state, detail, description, samples, bytes, ...recording}) {
  const underWay = state === 'recording';
  const lengthS = samples / recording.sample_rate_hz;
  const wanted = underWay ? ` of ${format.significant(recording.duration_s)}` : '';
  const measures = `${format.significant(lengthS)}${wanted} s, ${size(bytes)}`;
  return {
    id, state, detail, underWay, path: `${route()}/${encodeURIComponent(id)}`,
    share: lengthS / recording.duration_s,
    summary: [measures, description].filter(Boolean).join(' · '),
    parts: [['Metadata', 'meta'], ['Samples', 'data']].map(([label, part]) => (
      {label, part, name: `${id}.sigmf-${part}`})),
  };
}

/** @returns {View} */
export function createRecordings() {
  /** @type {Polled<{quota_bytes: number, used_bytes: number, recordings: Recording[]}>} */
  const polled = new Polled();
  const fields = {
    duration_s: inputField('duration_s', 'Duration (s)', 1),
    description: inputField('description', 'Description'),
  };
  const conditions = () => [
    route(), ...polled.value?.recordings.map(({id, state}) => `${id} ${state}`) ?? []];
  const message = createMessage({fields, conditions});
  /** @param {Promise<unknown>} action */
  const attempt = (action) => message.attempt(action).then(() => polled.renew());
  const usage = el('span', {class: 'help'});
  const files = createFileList(attempt);

  /** @param {Event} event */
  function record(event) {
    event.preventDefault();
    attempt(request('POST', route(), {
      duration_s: parseValue(fields.duration_s.input.value),
      description: fields.description.input.value,
    }));
  }

  const root = panel({title: 'Recordings', id: 'recordings'},
    el('p', {class: 'help'}, 'The received IQ samples as SigMF, with the slots marked. ' +
      'cocast decode runs the receiver on them.'),
    el('form', {onsubmit: record}, ...Object.values(fields).map((field) => field.root),
      el('div', {class: 'form-footer'}, message.root, el('div', {class: 'actions'},
        usage, el('button', {class: 'primary', id: 'record'}, 'Record')))),
    files.root);

  function update() {
    polled.follow(route(), PERIOD_MS);
    const {value, problem} = polled;
    const used = value ? `${size(value.used_bytes)} of ${size(value.quota_bytes)} used` : '';
    setText(usage, format.sentence(problem) || used);
    files.show(value?.recordings.map(entry).reverse() ?? []);
  }
  return {root, update};
}
