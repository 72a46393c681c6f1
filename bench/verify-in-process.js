// Calls verifyLocal as an application does before each document, and prints the seconds that each call took.
import { verifyLocal } from '../dist/index.js';

const options = JSON.parse(process.argv[2]);
const seconds = [];
for (let call = 0; call < 51; call++) {
  const start = performance.now();
  await verifyLocal(options, { engine: 'none' });
  seconds.push((performance.now() - start) / 1000);
}
console.log(JSON.stringify({ seconds, memory: process.resourceUsage().maxRSS * 1024 }));
