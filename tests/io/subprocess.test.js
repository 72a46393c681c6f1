import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { mapParallel } from '../../src/io/parallel.ts';
import { runProgram, startProgram } from '../../src/io/subprocess.ts';

const node = (script, options = {}, context = {}) => runProgram(process.execPath, ['-e', script], options, context);

test('input, output and status pass through', async () => {
  const result = await node('process.stdin.pipe(process.stdout); console.error("e"); process.exitCode = 4', {
    input: [Buffer.from('$(x)')],
  });
  expect(result).toMatchObject({ status: 4, stdout: Buffer.from('$(x)'), stderr: 'e\n' });
});

test('output waits for a reader that comes after the exit', async () => {
  const program = startProgram(process.execPath, ['-e', 'console.log("late")'], {}, {});
  await node('setTimeout(() => {}, 200)');
  expect(`${await buffer(program.stdout)}`).toBe('late\n');
});

test('a failing input is the error, whatever the program makes of it', async () => {
  function* input() {
    yield Buffer.from('part');
    throw new Error('bad blob');
  }
  await expect(node('process.stdin.resume()', { input: input() })).rejects.toThrow('bad blob');
});

test('a program that stops reading reports its own status', async () => {
  const input = Array(200).fill(Buffer.alloc(65536));
  expect((await node('process.exit(7)', { input })).status).toBe(7);
});

test('the signal ends a program', async () => {
  const controller = new AbortController();
  const running = node('setInterval(() => {}, 1000)', {}, { signal: controller.signal });
  controller.abort();
  await expect(running).rejects.toMatchObject({ name: 'AbortError' });
});

test('a missing program is named', async () => {
  await expect(runProgram('no-such-program', [], {}, {})).rejects.toMatchObject({
    code: 'PROGRAM_NOT_FOUND',
    exitCode: 3,
  });
});

test('parallel work stops at a failure, after what was running has ended', async () => {
  const ended = [];
  const work = async (item) => {
    if (item === 2) throw new Error('two');
    await new Promise(setImmediate);
    ended.push(item);
  };
  await expect(mapParallel([1, 2, 3], 2, work)).rejects.toThrow('two');
  expect(ended).toEqual([1]);
});
