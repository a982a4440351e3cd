// The radio page: this node's settings and recordings, and a survey of the links.

import {el} from '../dom.js';
import {createNodeBar} from '../node-bar.js';
import {createRecordings} from './recordings.js';
import {createRadioSettings} from './settings.js';
import {createSurvey} from './survey.js';

/** @returns {View} */
export function createRadioPage() {
  const views = [createNodeBar(), createRadioSettings(), createRecordings()];
  const [bar, settings, recordings] = views.map((view) => view.root);
  const root = el('div', {id: 'radio', class: 'column'},
    bar, el('div', {class: 'page halves'},
      settings, el('div', {class: 'column'}, createSurvey(), recordings)));
  return {root, update: () => views.forEach((view) => view.update())};
}
