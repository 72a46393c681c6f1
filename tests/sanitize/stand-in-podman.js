// Plays podman and the three images. A "document" is the JavaScript that its container runs, so a test can misbehave.
import { appendFileSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';

const { STAND_IN: state, STAND_IN_OCR: ocrScript, STAND_IN_SOUND: soundScript } = process.env;
const [verb, ...args] = process.argv.slice(2);
const running = (name) => join(state, 'running', name);

const write = (bytes) => new Promise((resolve) => process.stdout.write(bytes, resolve));
const numbers = (...values) => write(Buffer.from(values.flatMap((value) => [value >> 8, value & 255])));
const tools = {
  write,
  numbers,
  sleep,
  hang: () => sleep(60_000),
  page: (width, height, fill = 200) => numbers(width, height).then(() => write(Buffer.alloc(3 * width * height, fill))),
  words(words) {
    const json = Buffer.from(JSON.stringify(words));
    return numbers(json.length >> 16, json.length & 0xffff).then(() => write(json));
  },
  async read(length) {
    const pieces = [];
    for (let left = length; left > 0; ) {
      const piece = process.stdin.read(Math.min(left, process.stdin.readableLength || 1));
      if (piece) left -= pieces[pieces.push(piece) - 1].length;
      else await new Promise((resolve) => process.stdin.once('readable', resolve));
    }
    return Buffer.concat(pieces);
  },
  fail(status, reason = '') {
    process.stderr.write(reason, () => process.exit(status));
    return tools.hang();
  },
};

const AsyncFunction = (async () => {}).constructor;
const play = (script, more) => {
  const scope = { ...tools, ...more };
  return new AsyncFunction(...Object.keys(scope), script)(...Object.values(scope));
};

async function run() {
  const name = args.find((arg) => arg.startsWith('--name=')).slice('--name='.length);
  const [image, ...command] = args.filter((arg) => !arg.startsWith('--'));
  appendFileSync(join(state, 'runs'), `${JSON.stringify(args)}\n`);
  writeFileSync(running(name), '');
  appendFileSync(join(state, 'log'), `start ${image}\n`);
  // As with --rm, only a container that ends by itself removes itself.
  process.on('exit', () => {
    rmSync(running(name), { force: true });
    appendFileSync(join(state, 'log'), `end ${image}\n`);
  });
  process.stdout.on('error', () => {});
  if (command[0] === 'sleep') await tools.hang();
  else if (command[0] === 'languages') await write('["deu","eng"]');
  else if (['words', 'pages'].includes(command[0])) await play(ocrScript);
  else await convert(await text(process.stdin));
}

/** With `--request`, a line of options comes first. A script that does not call `report` reports nothing amiss. */
async function convert(input) {
  const start = args.includes('--request') ? input.indexOf('\n') + 1 : 0;
  let sent = start ? { warnings: {}, metadata: {} } : undefined;
  const report = (value) => {
    sent = value;
  };
  const script = input.startsWith('{\\rtf', start) ? soundScript : input.slice(start);
  await play(script, { report, request: start && JSON.parse(input.slice(0, start)), args });
  if (sent) await tools.fail(0, `sandseal-report ${JSON.stringify(sent)}\n`);
}

async function exec() {
  const [name, program, path] = args.filter((arg) => !arg.startsWith('--'));
  const source = join(state, name);
  if (program === 'dd') writeFileSync(source, await text(process.stdin));
  else await play(readFileSync(source, 'utf8'), { step: `${program} ${path}` });
}

if (verb === 'run') await run();
else if (verb === 'exec') await exec();
else if (verb === 'rm') rmSync(running(args.at(-1)), { force: true });
else if (existsSync(running(args.at(-1)))) await write('running\n');
process.exit(0);
