import { cpSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { syncInventory } from '../../src/inventory/sync.ts';
import { tempDir } from '../support/files.js';

const sample = (path) => new URL(`samples/${path}`, import.meta.url);

test('what receipts of version 1 list still counts as installed', async () => {
  const receipts = readFileSync(sample('inventory-receipts/v1.json'));
  const directory = tempDir({ '.inventory/receipts.json': receipts, 'bin/tool': 'tool\n', 'src/top/a': 'a\n' });
  cpSync(sample('inventory-lock'), directory, { recursive: true });
  const { assets } = await syncInventory({ directory }, { offline: true });
  expect(assets.map(({ changed }) => changed)).toEqual([false, false]);
});
