// Pictures are drawn at their real size, so that their text stays legible on any screen.

import {publish} from './store.js';

/**
 * Gives a function for the element's width, which is 0 until it has been shown.
 * @param {HTMLElement} element
 */
export function watchWidth(element) {
  let width = 0;
  new ResizeObserver(() => {
    width = element.clientWidth;
    publish();
  }).observe(element);
  return () => width;
}
