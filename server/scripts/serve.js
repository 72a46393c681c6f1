// `npm run serve`: the server, from a fresh clone.
process.argv.splice(2, 0, 'serve');
await import('../dist/cli.js');
