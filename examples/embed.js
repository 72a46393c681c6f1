// An application that keeps its sandbox image current and passes a document through it.
// Usage: node examples/embed.js sandseal.toml DOCUMENT [ARG]...
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { openSandbox, SandsealError, upgradeImage } from 'sandseal';

const [config, document, ...args] = process.argv.slice(2);

const interruption = new AbortController();
process.on('SIGINT', () => interruption.abort());

const context = {
  signal: interruption.signal,
  onProgress(event) {
    if (event.type === 'step' || event.type === 'warning') console.error(event.message);
    if (event.type === 'transfer' && event.done === event.total) console.error(`Fetched ${event.label}`);
  },
};

try {
  await upgradeImage({ config }, context);
} catch (error) {
  if (!(error instanceof SandsealError) || error.code === 'ABORTED') throw error;
  // Whatever went wrong, the release that was installed still is.
  console.error(`No upgrade (${error.kind}): ${error.message}`);
}

// This verifies the installed release again, without a network, and throws if it must not run.
const sandbox = await openSandbox({ config }, context);
console.error(`Running ${sandbox.name}@${sandbox.digest}`);

const container = sandbox.start({ args, input: createReadStream(document), timeoutMs: 60_000 });
try {
  await pipeline(container.stdout, process.stdout);
  process.exitCode = (await container.exit).status;
} finally {
  await container.stop();
}
