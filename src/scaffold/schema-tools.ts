import { dependsOn, type Package } from '../input/packages.js';

/** The tools that docs/schema-tools.md covers, with the packages that give each away. */
const packagesByTool = {
  Prisma: ['prisma', '@prisma/client'],
  Drizzle: ['drizzle-kit', 'drizzle-orm'],
  Kysely: ['kysely', 'kysely-ctl'],
  Knex: ['knex'],
  TypeORM: ['typeorm'],
};

export function schemaToolsOf(packages: readonly Package[]): string[] {
  return Object.entries(packagesByTool)
    .filter(([, names]) => dependsOn(packages, ...names))
    .map(([tool]) => tool);
}
