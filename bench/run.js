// `npm run bench`. The suite shares code with the product and its tests, so it needs the TypeScript loader first.
import { register } from 'node:module';

register('./typescript-loader.js', import.meta.url);
await import('./suite.js');
