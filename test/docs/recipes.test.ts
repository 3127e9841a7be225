import { readFileSync } from 'node:fs';
import { up } from 'datamig';
import { expect, test } from 'vitest';
import { database } from '../support/database.js';
import { project } from '../support/project.js';

// A recipe's own test skips its DDL, and has no foreign keys.
function recipe(name: string) {
  const block = new RegExp(`// data-migrations/\\d+_${name}\\.ts\n(.*?)\`\`\``, 's');
  return block.exec(readFileSync('docs/recipes.md', 'utf8'))?.[1] ?? '';
}

test('the recipes that change keys work on real tables', async () => {
  const db = await database(`
    create table tags (id bigserial primary key, name text not null);
    create table posts (id bigserial primary key, tag_id bigint not null references tags);
    insert into tags (name) select 'tag ' || g % 3 from generate_series(1, 50) as g;
    insert into posts (tag_id) select id from tags;
    create table products (sku text primary key, barcode text not null unique);
    create table stock (sku text references products on update cascade);
    insert into products values ('a', '2'), ('z', '1');
    insert into stock select sku from products`);
  const { options } = project(db, {
    '1_tags': recipe('merge_duplicate_tags'),
    '2_skus': recipe('prefix_product_skus'),
  });
  await up({ ...options, dryRun: true });
  await up(options);

  const posts = await db.lines('select tag_id, count(*) from posts group by 1 order by 1');
  expect(posts).toEqual(['1|17', '2|17', '3|16']);
  await expect(db.exec(`insert into tags (name) values ('tag 1')`)).rejects.toThrow(
    'tags_name_key',
  );
  expect(await db.lines('select sku from stock order by 1')).toEqual(['eu-a', 'eu-z']);
});
