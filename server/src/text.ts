// Controls, and the marks that reverse text: with those, "fdp.exe" can be made to read "exe.pdf".
const INVISIBLE = /[\p{Cc}\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]|\p{Cs}/gu;

/** Outside text as one line that is safe in a terminal and cannot pose as other text. */
export function plainLine(text: string, maxLength = 300): string {
  return text.slice(0, maxLength).replace(INVISIBLE, '\ufffd').trim();
}

export const countOf = (count: number, noun: string) =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

/** Decodes a file as editors save it: UTF-8 with or without a BOM, or UTF-16 with one. */
export function decodeText(bytes: Buffer): string {
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.subarray(0, 2).toString('hex')];
  return new TextDecoder(encoding ?? 'utf-8').decode(bytes);
}
