#!/usr/bin/env node
import { run } from './run.js';

// A closed pipe is not a failure: a reader such as `head` may stop early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
  process.exit(0);
});

void run(process.argv.slice(2)).then((exit) => (process.exitCode = exit));
