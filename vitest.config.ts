import { defineConfig } from 'vitest/config';

export default defineConfig({
  resolve: { tsconfigPaths: true },
  test: {
    testTimeout: 20_000,
    hookTimeout: 60_000,
    projects: [
      {
        extends: true,
        test: { name: 'unit', include: ['test/**/*.spec.ts'], exclude: ['test/interop/**', 'test/package/**'] },
      },
      {
        extends: true,
        test: { name: 'interop', include: ['test/interop/**/*.spec.ts'], testTimeout: 90_000, fileParallelism: false },
      },
      {
        extends: true,
        test: { name: 'package', include: ['test/package/*.spec.ts'], testTimeout: 600_000, hookTimeout: 900_000 },
      },
    ],
  },
});
