import { inflateSync } from 'node:zlib';

/** Reads one of our own PDFs the way that a viewer does: through its table of offsets, and by each stream's length. */
export function readPdf(bytes) {
  const text = bytes.toString('latin1');
  const table = text.slice(Number(/startxref\n(\d+)\n%%EOF\n$/.exec(text)[1]));
  const offsets = [...table.matchAll(/^(\d{10}) 00000 n $/gm)].map(([, offset]) => Number(offset));
  const object = (id) => new RegExp(`^${id} 0 obj\n(.*?)\n(stream|endobj)\n`, 's').exec(text.slice(offsets[id - 1]));
  const body = (id) => object(id)[1];
  const follow = (from, key) => Number(new RegExp(`/${key} (\\d+) 0 R`).exec(from)[1]);
  const stream = (id) => {
    const [, length, isReference] = /\/Length (\d+)( 0 R)?/.exec(body(id));
    const start = offsets[id - 1] + object(id)[0].length;
    const end = start + Number(isReference ? body(length) : length);
    if (!text.startsWith('\nendstream', end)) throw new Error(`stream ${id} has a wrong length`);
    return body(id).includes('/DCTDecode') ? bytes.subarray(start, end) : inflateSync(bytes.subarray(start, end));
  };
  const wordsOf = (page) => {
    const map = String(stream(follow(body(follow(page, 'Text')), 'ToUnicode')));
    const letters = new Map([...map.matchAll(/^<(\w+)> <(\w+)>$/gm)].map(([, code, letter]) => [code, letter]));
    return [...String(stream(follow(page, 'Contents'))).matchAll(/<(\w+)> Tj/g)].map(([, codes]) => {
      const units = codes.replace(/..../g, (code) => letters.get(code));
      return Buffer.from(units, 'hex').swap16().toString('utf16le').slice(0, -1);
    });
  };
  const tree = body(follow(body(follow(table, 'Root')), 'Pages'));
  return [...tree.matchAll(/(\d+) 0 R/g)].map(([, id]) => {
    const page = body(id);
    const picture = follow(page, 'Picture');
    const [, width, height] = /\/Width (\d+) \/Height (\d+)/.exec(body(picture)).map(Number);
    const points = /\/MediaBox \[0 0 (\S+) (\S+)\]/.exec(page).slice(1).map(Number);
    return {
      width,
      height,
      points,
      pixels: stream(picture),
      words: page.includes('/Font') ? wordsOf(page) : undefined,
    };
  });
}
