-- Loading rows from a dump or a publisher.

-- Alembic's row is the one that a migrated database cannot be without.
CREATE OR REPLACE FUNCTION hyperfile.match_revision()
RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    own text := (SELECT version_num FROM hyperfile.alembic_version);
BEGIN
    IF own <> NEW.version_num THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format(
            'the copied rows have revision %s, and this database %s', NEW.version_num, own);
    END IF;
    RETURN CASE WHEN own IS NULL THEN NEW END;
END $$;

CREATE OR REPLACE TRIGGER match_revision BEFORE INSERT ON hyperfile.alembic_version
FOR EACH ROW EXECUTE FUNCTION hyperfile.match_revision();
ALTER TABLE hyperfile.alembic_version ENABLE ALWAYS TRIGGER match_revision;

CREATE OR REPLACE FUNCTION hyperfile.has_rows(relation text, OUT answer boolean)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    EXECUTE format('SELECT EXISTS (SELECT FROM hyperfile.%I)', relation) INTO answer;
END $$;

-- A dump holds all derived data, so triggers must stand aside. Unlike --disable-triggers, this
-- leaves foreign keys on, and so needs no superuser.
CREATE OR REPLACE FUNCTION hyperfile.prepare_restore()
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tables regclass[] := ARRAY(
        SELECT oid FROM pg_class WHERE relnamespace = 'hyperfile'::regnamespace AND relkind = 'r');
    statement text;
BEGIN
    EXECUTE format('LOCK %s IN EXCLUSIVE MODE', array_to_string(tables, ', '));
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        RAISE feature_not_supported USING
            MESSAGE = 'a restore must see the latest writes; run it at READ COMMITTED';
    ELSIF EXISTS (SELECT FROM hyperfile.objects UNION ALL SELECT FROM hyperfile.sources
            UNION ALL SELECT FROM hyperfile.tuple_types WHERE id > 7)
        OR EXISTS (SELECT FROM hyperfile.hooked('in_use') name WHERE hyperfile.has_rows(name))
    THEN
        RAISE object_not_in_prerequisite_state USING
            MESSAGE = 'this database is in use; restore into one that has only been migrated';
    END IF;

    -- The commit itself finishes the restore, so that triggers cannot be left off.
    CREATE TEMPORARY TABLE hyperfile_restore (revision text, statements text[]) ON COMMIT DROP;
    CREATE CONSTRAINT TRIGGER finish AFTER INSERT ON pg_temp.hyperfile_restore
    INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION hyperfile.finish_restore();
    SET CONSTRAINTS pg_temp.finish DEFERRED;
    INSERT INTO pg_temp.hyperfile_restore
    SELECT (SELECT version_num FROM hyperfile.alembic_version), array_agg(format(
        'ALTER TABLE %s %s TRIGGER %I', tgrelid::regclass, CASE tgenabled
            WHEN 'O' THEN 'ENABLE' WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA'
            ELSE 'DISABLE' END, tgname))
    FROM pg_trigger WHERE tgrelid = ANY(tables) AND NOT tgisinternal;

    FOR statement IN SELECT format('ALTER TABLE %s DISABLE TRIGGER USER', unnest(tables)) LOOP
        EXECUTE statement;
    END LOOP;
    -- In one statement, the order of the foreign keys does not matter.
    EXECUTE (
        SELECT format('WITH %s SELECT', string_agg(format('t%s AS (DELETE FROM %s)', n, name), ', '))
        FROM unnest(tables) WITH ORDINALITY AS t (name, n));
END $$;

CREATE OR REPLACE FUNCTION hyperfile.finish_restore()
RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    dumped text := (SELECT version_num FROM hyperfile.alembic_version);
    statement text;
BEGIN
    IF EXISTS (SELECT FROM hyperfile.hooked('never_empty') name WHERE NOT hyperfile.has_rows(name)) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE =
            'nothing was restored; load the dump in the transaction that calls prepare_restore()';
    ELSIF dumped <> NEW.revision THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format(
            'the dump has revision %s, and this database %s', dumped, NEW.revision);
    ELSIF dumped IS NULL AND NEW.revision IS NOT NULL THEN
        INSERT INTO hyperfile.alembic_version VALUES (NEW.revision);
    END IF;
    FOREACH statement IN ARRAY NEW.statements LOOP
        EXECUTE statement;
    END LOOP;
    PERFORM hyperfile.log_change(NULL);
    RETURN NULL;
END $$;

COMMENT ON FUNCTION hyperfile.match_revision IS 'Internal: skips a copy of the revision''s row, and refuses another revision.';
COMMENT ON FUNCTION hyperfile.prepare_restore IS 'Lets the rest of this transaction load a data-only dump into an unused database.';
COMMENT ON FUNCTION hyperfile.finish_restore IS 'Internal: ends what prepare_restore began, at the commit.';
COMMENT ON FUNCTION hyperfile.has_rows IS 'Internal: whether one of our tables has any row.';
