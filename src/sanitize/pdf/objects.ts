import { deflateSync } from 'node:zlib';
import type { Bytes } from '../../io/streams.ts';

/** Lays out a PDF file from first byte to last. Only each object's offset is remembered. */
export class PdfObjects {
  readonly #offsets: number[] = [];
  #position = 0;

  /** The number of an object that will be written later. */
  reserve(): number {
    return this.#offsets.push(0);
  }

  header(): Buffer {
    // The bytes above 127 tell mail and version control that the file is binary.
    return this.#text('%PDF-1.4\n%\xe2\xe3\xcf\xd3\n');
  }

  object(id: number, body: string): Buffer {
    return this.#open(id, `${body}\nendobj\n`);
  }

  /** A stream that is at hand, which this compresses. */
  stream(id: number, content: string | Uint8Array, entries = ''): Buffer {
    const packed = deflateSync(content);
    const dictionary = `<< ${entries} /Filter /FlateDecode /Length ${packed.length} >>`;
    return this.object(id, `${dictionary}\nstream\n${packed.toString('latin1')}\nendstream`);
  }

  /** A stream whose length is known only at its end. `entries` names the filter that `encoded` needs. */
  async *longStream(id: number, encoded: Bytes, entries: string): AsyncGenerator<Uint8Array> {
    const length = this.reserve();
    yield this.#open(id, `<< ${entries} /Length ${length} 0 R >>\nstream\n`);
    const start = this.#position;
    for await (const chunk of encoded) {
      this.#position += chunk.length;
      yield chunk;
    }
    const size = this.#position - start;
    yield this.#text('\nendstream\nendobj\n');
    yield this.object(length, String(size));
  }

  trailer(catalog: number): Buffer {
    const size = this.#offsets.length + 1;
    const rows = this.#offsets.map((offset) => `${String(offset).padStart(10, '0')} 00000 n \n`);
    const table = `xref\n0 ${size}\n0000000000 65535 f \n${rows.join('')}`;
    return this.#text(
      `${table}trailer\n<< /Size ${size} /Root ${catalog} 0 R >>\nstartxref\n${this.#position}\n%%EOF\n`,
    );
  }

  #open(id: number, text: string): Buffer {
    this.#offsets[id - 1] = this.#position;
    return this.#text(`${id} 0 obj\n${text}`);
  }

  #text(text: string): Buffer {
    this.#position += text.length;
    return Buffer.from(text, 'latin1');
  }
}
