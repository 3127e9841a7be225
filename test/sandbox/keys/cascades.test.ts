import { type ReachPair, testPairs, trigger } from '../differential/reach-pair.js';

const library = (notes: string, book = 'on delete cascade') => `
  create table people (id int primary key);
  create table folders (id int primary key, person_id int references people on delete cascade);
  create table books (id int primary key, folder_id int references folders on delete cascade);
  create table notes (id int primary key, book_id int references books ${book}, ${notes});
  insert into people values (1); insert into folders values (1, 1); insert into books values (1, 1);
  insert into notes (id, book_id) values (1, 1);`;
const editor = 'editor_id int default 1 references people on delete set null';
const deletePerson = { tables: ['people'], steps: ['delete from people'] };
const allGone = 'books 0/0/1, folders 0/0/1, notes 0/1/1, people 0/0/1';

const pairs: Record<string, ReachPair> = {
  'SET NULL meets a cascade that is still on its way': {
    ...deletePerson,
    schema: library(editor),
    end: allGone,
  },
  'the same, where every table is declared': {
    ...deletePerson,
    tables: ['people', 'folders', 'books', 'notes'],
    schema: library(editor),
    end: allGone,
  },
  'the same, with a deferrable key': {
    ...deletePerson,
    schema: library(editor, 'on delete cascade deferrable'),
    end: allGone,
  },
  'the same, after SET CONSTRAINTS ALL IMMEDIATE': {
    ...deletePerson,
    schema: library(editor),
    steps: ['set constraints all immediate; delete from people'],
    end: allGone,
  },
  'the same, with SET DEFAULT': {
    ...deletePerson,
    schema: `${library(editor.replace('set null', 'set default'))}
      alter table notes alter editor_id drop default`,
    end: allGone,
  },
  'a row that is set to NULL twice is checked again, as the server does': {
    ...deletePerson,
    schema: library(`${editor}, ${editor.replace('editor', 'author')}`),
    end: '23503',
  },
  'so is a row that an earlier step of the transaction wrote': {
    tables: ['people', 'notes'],
    schema: library(editor),
    steps: ['update notes set id = 1', 'delete from people'],
    end: '23503',
  },
  'but not one that an earlier transaction wrote': {
    tables: ['people', 'notes'],
    schema: library(editor),
    steps: ['update notes set id = 1', 'delete from people'],
    transaction: 'per-batch',
    end: 'books 0/0/1, folders 0/0/1, notes 0/2/1, people 0/0/1',
  },
  'a key with no action still holds its parent': {
    ...deletePerson,
    schema: library(editor, ''),
    end: '23503',
  },
  'a trigger updates a row whose parent has just gone': {
    ...deletePerson,
    schema: `${library('n int')}
      ${trigger(
        'mark',
        'after delete on folders',
        'update notes set n = 1 where id = 1; return old',
      )}`,
    end: allGone,
  },
  'new keys cascade through a table that refers to itself': {
    schema: `create table t (id int primary key, up int references t on update cascade);
      insert into t values (3, 2), (2, 1), (1, null)`,
    steps: ['update t set id = id + 10'],
    end: 't 0/5/0',
  },
  'a new key cascades down a chain': {
    schema: `create table t (id int primary key); insert into t values (1), (2);
      create table c (id int primary key references t on update cascade);
      create table g (id int references c on update cascade);
      insert into c values (1), (2); insert into g values (1), (1), (2)`,
    steps: ['update t set id = 9 where id = 1'],
    end: 'c 0/1/0, g 0/2/0, t 0/1/0',
  },
  'a cascade reaches a partitioned table': {
    schema: `create table t (id int primary key); insert into t values (1), (2);
      create table c (k int primary key, t_id int references t on delete cascade)
        partition by range (k);
      create table c1 partition of c for values from (0) to (5);
      create table c2 partition of c default; insert into c values (1, 1), (7, 1), (8, 2)`,
    steps: ['delete from t where id = 1'],
    end: 'c 0/0/2, t 0/0/1',
  },
};

testPairs(pairs);
