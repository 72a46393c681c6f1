// `npm run bench --workspace server`. It shares code with the tests, so it needs the TypeScript loader first.
import { register } from 'node:module';

register('../../bench/typescript-loader.js', import.meta.url);
await import('./suite.js');
