// The radio page: this node's settings and recordings.

import {el} from '../dom.js';
import {createNodeBar} from '../node-bar.js';
import {createRecordings} from './recordings.js';
import {createRadioSettings} from './settings.js';

/** @returns {View} */
export function createRadioPage() {
  const views = [createNodeBar(), createRadioSettings(), createRecordings()];
  const [bar, settings, recordings] = views.map((view) => view.root);
  const root = el('div', {id: 'radio', class: 'column'},
    bar, el('div', {class: 'page halves'}, settings, recordings));
  return {root, update: () => views.forEach((view) => view.update())};
}
