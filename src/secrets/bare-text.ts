/** A text in a form that quoting does not change, and where each of its characters came from. */
export interface BareText {
  text: string;
  starts: number[];
  ends: number[];
}

/** Quoting adds and doubles these, and `inspect` joins the lines of a string with them. */
const quoting = /[\s\p{Cc}'"`\\+]/gu;

/** A percent sign, which may itself have been percent-encoded. */
const percent = '%(?:25)*';
const asciiByte = String.raw`[0-7][\da-fA-F]`;
const leadByte = String.raw`[c-fC-F][\da-fA-F]`;
const continuationByte = String.raw`[89abAB][\da-fA-F]`;

/** One character, or an escape of JavaScript, JSON, a URL or HTML, applied any number of times. */
const characterOrEscape = new RegExp(
  [
    String.raw`\\{1,16}(?:u(?<unit>[\da-fA-F]{4})|x(?<byte>[\da-fA-F]{2})|(?<control>[bfnrtv]))`,
    `(?<url>${percent}(?:${asciiByte}|${leadByte}(?:${percent}${continuationByte})+))`,
    '&(?<entity>amp|lt|gt|quot|apos|#39|#x27);',
    '[^]',
  ].join('|'),
  'g',
);

const entities: Record<string, string> = { amp: '&', lt: '<', gt: '>' };

function unescaped({ 0: whole, groups = {} }: RegExpExecArray): string {
  const { unit, byte, control, url, entity } = groups;
  const code = unit ?? byte;
  if (code) return String.fromCharCode(Number.parseInt(code, 16));
  if (control) return ' ';
  if (url) return Buffer.from(url.replace(/%(?:25)*(?=[\da-f]{2})/gi, ''), 'hex').toString();
  if (entity) return entities[entity] ?? '"';
  return whole;
}

/** Drops quotes, white space and case. */
export function bare(text: string): string {
  // Only the Greek sigma has a lower case that depends on its neighbours.
  return text.replace(quoting, '').toLowerCase().replaceAll('ς', 'σ');
}

/**
 * The text as it stands, and with its escapes undone: a backslash may be an escape, or be meant.
 */
export function readingsOf(text: string): BareText[] {
  const literal = read(text, /[\s\S]/g);
  if (!/[\\%&]/.test(text)) return [literal];
  return [literal, read(text, characterOrEscape)];
}

function read(text: string, pieces: RegExp): BareText {
  const reading: BareText = { text: '', starts: [], ends: [] };
  for (const piece of text.matchAll(pieces)) {
    for (const character of bare(unescaped(piece)).split('')) {
      reading.text += character;
      reading.starts.push(piece.index);
      reading.ends.push(piece.index + piece[0].length);
    }
  }
  return reading;
}
