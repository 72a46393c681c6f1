// Small real documents, written out by hand.
import { crc32 } from 'node:zlib';
import jpeg from 'jpeg-js';

const PAGES = [
  ['Quarterly report', 'The harbour was busier this spring than in any year since the new quay was opened.'],
  ['What it cost', 'Repairs to the northern pier took eleven weeks and stayed within the money that was set aside.'],
  ['What comes next', 'The board will meet again in the autumn, and decide whether the old crane should be replaced.'],
];

function zip(members) {
  const [entries, directory] = [[], []];
  const words = (...values) => Buffer.from(Uint16Array.from(values).buffer);
  const longs = (...values) => Buffer.from(Uint32Array.from(values).buffer);
  for (const [name, text] of Object.entries(members)) {
    const [path, data, offset] = [Buffer.from(name), Buffer.from(text), Buffer.concat(entries).length];
    const common = [words(20, 0, 0, 0, 33), longs(crc32(data), data.length, data.length), words(path.length, 0)];
    entries.push(longs(0x04034b50), ...common, path, data);
    directory.push(longs(0x02014b50), words(20), ...common, words(0, 0, 0), longs(0, offset), path);
  }
  const [body, index, count] = [Buffer.concat(entries), Buffer.concat(directory), Object.keys(members).length];
  return Buffer.concat([
    body,
    index,
    longs(0x06054b50),
    words(0, 0, count, count),
    longs(index.length, body.length),
    words(0),
  ]);
}

/** Three pages, an author, and a comment in the margin. */
export function wordFile() {
  const [XML, OFFICE] = [
    'http://schemas.openxmlformats.org',
    'application/vnd.openxmlformats-officedocument.wordprocessingml',
  ];
  const W = `xmlns:w="${XML}/wordprocessingml/2006/main"`;
  const run = (text, size) => `<w:r><w:rPr><w:sz w:val="${size}"/></w:rPr><w:t>${text}</w:t></w:r>`;
  const pages = PAGES.map(
    ([title, text]) => `<w:p>${run(title, 56)}</w:p>${`<w:p>${run(`${text} `.repeat(3), 26)}</w:p><w:p/>`.repeat(5)}`,
  );
  const body = `${pages.join('<w:p><w:r><w:br w:type="page"/></w:r></w:p>')}<w:p><w:r><w:commentReference w:id="0"/></w:r></w:p>`;
  const relations = (...pairs) =>
    `<Relationships xmlns="${XML}/package/2006/relationships">${pairs.map(([type, target], id) => `<Relationship Id="r${id}" Type="${XML}/${type}" Target="${target}"/>`).join('')}</Relationships>`;
  const types = {
    '/word/document.xml': `${OFFICE}.document.main+xml`,
    '/word/comments.xml': `${OFFICE}.comments+xml`,
    '/docProps/core.xml': 'application/vnd.openxmlformats-package.core-properties+xml',
  };
  const overrides = Object.entries(types).map(([part, type]) => `<Override PartName="${part}" ContentType="${type}"/>`);
  return zip({
    '[Content_Types].xml': `<Types xmlns="${XML}/package/2006/content-types"><Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>${overrides.join('')}</Types>`,
    '_rels/.rels': relations(
      ['officeDocument/2006/relationships/officeDocument', 'word/document.xml'],
      ['package/2006/relationships/metadata/core-properties', 'docProps/core.xml'],
    ),
    'word/document.xml': `<w:document ${W}><w:body>${body}</w:body></w:document>`,
    'word/_rels/document.xml.rels': relations(['officeDocument/2006/relationships/comments', 'comments.xml']),
    'word/comments.xml': `<w:comments ${W}><w:comment w:id="0" w:author="Reader"><w:p>${run('Is this right?', 20)}</w:p></w:comment></w:comments>`,
    'docProps/core.xml': `<cp:coreProperties xmlns:cp="${XML}/package/2006/metadata/core-properties" xmlns:dc="http://purl.org/dc/elements/1.1/"><dc:creator>Harbour Office</dc:creator></cp:coreProperties>`,
  });
}

/** One empty page of this width in points, with an author and a language. */
export function pdfFile(width = 200) {
  const objects = [
    '<< /Type /Catalog /Pages 2 0 R /Lang (en) >>',
    '<< /Type /Pages /Kids [3 0 R] /Count 1 >>',
    `<< /Type /Page /Parent 2 0 R /MediaBox [0 0 ${width} 100] /Resources << >> >>`,
    '<< /Author (Harbour Office) /Creator (A word processor) /CreationDate (D:20260301120000Z) >>',
  ];
  let [text, table] = ['%PDF-1.7\n', 'xref\n0 5\n0000000000 65535 f \n'];
  for (const [index, object] of objects.entries()) {
    table += `${String(text.length).padStart(10, '0')} 00000 n \n`;
    text += `${index + 1} 0 obj\n${object}\nendobj\n`;
  }
  return Buffer.from(
    `${text}${table}trailer\n<< /Size 5 /Root 1 0 R /Info 4 0 R >>\nstartxref\n${text.length}\n%%EOF\n`,
  );
}

export const pictureFile = (width) => jpeg.encode({ width, height: 40, data: Buffer.alloc(width * 160, 128) }).data;
