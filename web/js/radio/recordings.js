// Recordings of what this node's radio receives.

import {asProblem, fetchFile, request} from '../api.js';
import {button, download, el, panel, rebuild, setText} from '../dom.js';
import * as format from '../format.js';
import {Polled} from '../poll.js';
import {frame, parseValue} from '../settings/field.js';

const PERIOD_MS = 1000;

/** @param {number} bytes */
const size = (bytes) => format.prefixed(bytes, 'B', 3);

/** @returns {View} */
export function createRecordings() {
  /** @type {Polled<{quota_bytes: number, used_bytes: number, recordings: Recording[]}>} */
  const polled = new Polled();
  const inputs = {
    duration_s: el('input', {type: 'text', name: 'duration_s', value: 1, autocomplete: 'off'}),
    description: el('input', {type: 'text', name: 'description', autocomplete: 'off'}),
  };
  const fields = Object.entries({
    duration_s: frame('Duration (s)', inputs.duration_s, () => {}),
    description: frame('Description', inputs.description, () => {}),
  });
  const error = el('p', {class: 'error', role: 'alert'});
  const usage = el('span', {class: 'help'});
  const list = el('ul', {class: 'recordings'});

  /** @param {Promise<unknown>} action */
  async function attempt(action) {
    const {field, message} = await action.then(() => ({field: '', message: ''}), asProblem);
    for (const [key, {refuse}] of fields) {
      refuse(key === field ? message.replace(`${field}: `, '') : '');
    }
    setText(error, field in inputs ? '' : message);
    polled.renew();
  }

  /** @param {Event} event */
  function record(event) {
    event.preventDefault();
    attempt(request('POST', '/recordings', {
      duration_s: parseValue(inputs.duration_s.value), description: inputs.description.value,
    }));
  }

  /** @param {Recording} recording */
  function entry({id, state, detail, description, samples, sample_rate_hz: rateHz, bytes}) {
    const path = `/recordings/${encodeURIComponent(id)}`;
    /** @param {string} label @param {string} part */
    const fetcher = (label, part) => button(label, () => attempt(
      fetchFile(`${path}/${part}`).then((file) => download(`${id}.sigmf-${part}`, file))),
    {disabled: state === 'recording'});
    const remove = () => confirm(`Delete ${id}?`) && attempt(request('DELETE', path));
    const measures = state !== 'recording' &&
      `${format.significant(samples / rateHz)} s, ${size(bytes)}`;
    return el('li', {},
      el('div', {},
        el('p', {class: 'status-line'}, id, el('span', {class: `state ${state}`}, state)),
        el('p', {class: 'help'}, [measures, description].filter(Boolean).join(' · ')),
        el('p', {class: 'warning'}, detail)),
      el('div', {class: 'tools'},
        fetcher('Metadata', 'meta'), fetcher('Samples', 'data'), button('Delete', remove)));
  }

  const root = panel({title: 'Recordings', id: 'recordings'},
    el('p', {class: 'help'}, 'The received IQ samples as SigMF, with the slots marked. ' +
      'cocast decode runs the receiver on them.'),
    el('form', {onsubmit: record}, ...fields.map(([, field]) => field.root),
      el('div', {class: 'form-footer'}, error, el('div', {class: 'actions'},
        usage, el('button', {class: 'primary', id: 'record'}, 'Record')))),
    list);

  function update() {
    polled.follow('/recordings', PERIOD_MS);
    const {value, problem} = polled;
    const used = value ? `${size(value.used_bytes)} of ${size(value.quota_bytes)} used` : '';
    const recordings = [...value?.recordings ?? []].reverse();
    setText(usage, problem || used);
    rebuild(list, recordings.map(({id, state}) => [id, state]), () => recordings.map(entry));
  }
  return {root, update};
}
