import { pipeline } from 'node:stream/promises';
import { decodeXz } from './xz-wasm.ts';

// biome-ignore lint/plugin: this worker's stdout is a stream that its parent reads, not the terminal.
await pipeline(decodeXz(process.stdin), process.stdout, { end: true });
