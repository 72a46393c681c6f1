import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { runOk } from '../../../tests/support/cli.js';
import { tempDir } from '../../../tests/support/files.js';
import { openEmbedded } from '../../src/database/embedded.ts';

test.skipIf(process.getuid() !== 0)(
  'the embedded database acknowledges nothing on a full disk, and recovers',
  async () => {
    const disk = tempDir();
    await runOk('mount', ['-t', 'tmpfs', '-o', 'size=90m', 'tmpfs', disk]);
    onTestFinished(() => runOk('umount', ['--lazy', disk]));
    const database = await openEmbedded(join(disk, 'database'));
    await database.query('create table kept (number integer); insert into kept values (1)');

    expect(() => writeFileSync(join(disk, 'filler'), Buffer.alloc(95e6))).toThrow('ENOSPC');
    const insert = (number) => database.transaction((sql) => sql.query('insert into kept values ($1)', [number]));
    // A checkpoint that cannot be written makes PostgreSQL panic.
    const [panic, queuedBehind] = await Promise.allSettled([database.query('checkpoint'), insert(2)]);
    expect([panic.reason.cause.severity, queuedBehind.status]).toEqual(['PANIC', 'rejected']);

    rmSync(join(disk, 'filler'));
    await insert(3);
    expect(await database.query('select number from kept')).toEqual([{ number: 1 }, { number: 3 }]);
    await database.close();
  },
);
