// A database whose clock can be stepped and whose disk can be filled, with no change to the code that uses it.
import type { Database } from '../../infra/postgres/client.ts'

/** Call it before the migrations: they bind their defaults to whichever `now` comes first in the search path. */
export async function fakeMachine(sql: Database) {
  const [{ name }] = await sql`select current_database() as name`
  await sql
    .unsafe(`
    create schema machine;
    create table machine.state as select interval '0' as clock_offset, false as disk_is_full;
    create function public.now() returns timestamptz stable language sql
      as 'select pg_catalog.now() + clock_offset from machine.state';
    create function public.clock_timestamp() returns timestamptz language sql
      as 'select pg_catalog.clock_timestamp() + clock_offset from machine.state';
    create function machine.refuse() returns trigger language plpgsql as $$ begin
      if (select disk_is_full from machine.state) then raise 'No space left on device' using errcode = 'disk_full'; end if;
      return null;
    end $$;
    alter database ${name} set search_path = public, pg_catalog`)
    .simple()

  return {
    setClock: (offsetMs: number) =>
      sql`update machine.state set clock_offset = ${offsetMs}::int * interval '1 millisecond'`,
    setDiskFull: (isFull: boolean) => sql`update machine.state set disk_is_full = ${isFull}`,
    /** After the migrations. */
    async watchDisk() {
      for (const { tablename } of await sql`select tablename from pg_tables where schemaname = 'public'`) {
        await sql`create trigger disk before insert or update or delete on ${sql(tablename)} execute function machine.refuse()`
      }
    },
  }
}
