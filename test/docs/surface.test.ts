import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

// All that is exported is kept for good. Names may be added to these lists, and never taken out.
const surface = {
  datamig: {
    source: 'src/index.ts',
    values: `DatamigError JsonNumber check col defineConfig defineMigration down inferRow init jsonNull mark newMigration pause
      prune resume row runMigration runSlice sql status table timestamps up`,
    types: `CheckOptions CheckResult Column CommandOptions Config Context DatamigEvent DownOptions ErrorCode InitResult JsonValue
      MarkOptions Migration MigrationResult MigrationState NewOptions NewResult PauseOptions
      PruneOptions PruneResult RowOf RowSchema RunMigrationOptions
      RunMigrationResult RunResult SliceOptions SliceResult StatusOptions StatusResult Step Table TableHandle UpOptions`,
  },
  'datamig/testing': {
    source: 'src/testing/index.ts',
    values: 'arbitrary withMigration withTempTables',
    types: 'MigrationTest TempTables TestOptions TestTable',
  },
  'datamig/graphile-worker': {
    source: 'src/fleet/graphile-worker.ts',
    values: 'createTaskList enqueueMigrations',
    types: 'EnqueueOptions TaskListOptions',
  },
};

test.for(Object.entries(surface))(
  '%s exports exactly these, as ESM and as CommonJS, each with an example',
  async ([name, { source, values, types }]) => {
    const text = readFileSync(source, 'utf8').replace(/^import .*$/gm, '');
    const exported = (pattern: RegExp) =>
      [...text.matchAll(pattern)]
        .flatMap(([, names = '']) => names.split(','))
        .map((each) => each.trim())
        .filter(Boolean);

    expect(
      Object.keys(await import(/* @vite-ignore */ join(process.cwd(), source))).sort(),
    ).toEqual(values.split(/\s+/));
    expect(Object.keys(createRequire(import.meta.url)(name)).sort()).toEqual(values.split(/\s+/));
    expect(
      [
        ...exported(/export type \{([^}]*)\}/g),
        ...exported(/(?:export|[{,])\s+type (\w+)/g),
      ].sort(),
    ).toEqual(types.split(/\s+/));

    const modules = [...text.matchAll(/from '(\..*)\.js'/g)].map(([, path]) =>
      readFileSync(join(dirname(source), `${path}.ts`), 'utf8'),
    );
    const all = [text, ...modules].join('\n');
    const hasExample = (value: string) =>
      new RegExp(
        `@example(?:(?!\\*/)[^])*\\*/\\nexport (async )?(function|class|const) ${value}\\b`,
      ).test(all);
    expect(values.split(/\s+/).filter((value) => value !== 'sql' && !hasExample(value))).toEqual(
      [],
    );
  },
);

test('the lock file names no registry', () => {
  expect(readFileSync('package-lock.json', 'utf8')).not.toContain('"resolved"');
});
