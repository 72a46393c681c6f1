import { join } from 'node:path';
import { beforeAll } from 'vitest';
import { tempDir } from '../../tests/support/files.js';
import { openEmbedded } from '../src/database/embedded.ts';
import { describeService } from './service/all.js';

let database;
beforeAll(async () => {
  database = await openEmbedded(join(tempDir(), 'database'));
  return () => database.close();
});

describeService(() => database);
