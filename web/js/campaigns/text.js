// SVG does not wrap text, so this does.

export const FONT = 'Inter, Helvetica, Arial, sans-serif';
export const FONT_SIZE = 12;
/** An exported picture may be opened where its font is replaced by a wider one. */
const SLACK = 1.12;

const ruler = /** @type {CanvasRenderingContext2D} */ (
  document.createElement('canvas').getContext('2d'));
ruler.font = `${FONT_SIZE}px ${FONT}`;

/** @param {string} text */
export const widthOf = (text) => SLACK * ruler.measureText(text).width;

/**
 * Breaks after spaces, and within a word that is longer than a line. No character is dropped.
 * @param {string} text @param {number} width
 */
export function wrap(text, width) {
  if (widthOf(text) <= width) return [text];
  const pieces = text.split(/(?<= )/).flatMap((word) => (
    widthOf(word.trimEnd()) > width ? [...word] : [word]));
  const lines = [''];
  for (const piece of pieces) {
    const line = lines[lines.length - 1];
    if (line && widthOf((line + piece).trimEnd()) > width) lines.push(piece);
    else lines[lines.length - 1] += piece;
  }
  return lines;
}
