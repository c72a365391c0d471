-- Text indexes: their rows, and the triggers that keep them.
--
-- An entry stands for all of one object's strings with the index's key. `attribute` is that of the
-- string, if there is only one. If that also fits a tsvector, `words` is it; any other entry has
-- `counts`, by word. Writers need no turn, because those who affect each other meet at the entry.
--
-- `text_totals` is only appended to, so nobody waits for it. An index's rows add up to its totals.

-- Indexes share eight GIN indexes by their ids. So a word that is common under one key does not slow
-- searches of another, and yet a dump or a publisher has only rows to bring.
CREATE OR REPLACE FUNCTION hyperfile.text_build_gin(index integer)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF to_regclass('hyperfile.text_entries_by_word_' || index % 8) IS NULL THEN
        EXECUTE format(
            'CREATE INDEX text_entries_by_word_%1$s ON hyperfile.text_entries USING gin (words) '
            'WITH (gin_pending_list_limit = 256) WHERE index %% 8 = %1$s', index % 8);
    END IF;
END $$;

DO $$ BEGIN PERFORM hyperfile.text_build_gin(n) FROM generate_series(0, 7) n; END $$;

CREATE OR REPLACE FUNCTION hyperfile.text_counts(strings text[], language regconfig)
RETURNS jsonb LANGUAGE sql STABLE PARALLEL SAFE
RETURN (
    SELECT coalesce(jsonb_object_agg(lexeme, count), '{}') FROM (
        SELECT w.lexeme, sum(w.count) AS count
        FROM unnest(strings) string, hyperfile.word_counts(string, language) w GROUP BY 1) summed);

-- The entries that these objects should have. It is inlined, and OFFSET 0 keeps each value from
-- being computed again wherever it is used.
CREATE OR REPLACE FUNCTION hyperfile.text_entries_of(objects bigint[], attributes integer[], language regconfig)
RETURNS TABLE (object bigint, attribute integer, length integer, words tsvector, counts jsonb)
LANGUAGE sql STABLE PARALLEL SAFE
BEGIN ATOMIC
    SELECT object, attribute,
        CASE WHEN counts IS NULL THEN length
            ELSE (SELECT coalesce(sum(value::integer), 0)::integer FROM jsonb_each(counts)) END,
        CASE WHEN counts IS NULL THEN words END, counts
    FROM (
        SELECT object, attribute, length, words,
            CASE WHEN NOT hyperfile.is_whole(words, length, bytes) THEN hyperfile.text_counts(strings, language) END
        FROM (
            SELECT *, hyperfile.word_count(words) AS length FROM (
                SELECT o.object, t.*,
                    CASE WHEN t.bytes <= 100000 AND t.attribute IS NOT NULL
                        THEN to_tsvector(language, t.strings[1]) END AS words
                FROM unnest(objects) o (object), LATERAL (
                    SELECT CASE WHEN count(*) = 1 THEN min(t.attribute) END AS attribute,
                        max(octet_length(t.string)) AS bytes, array_agg(t.string) AS strings
                    FROM hyperfile.value_triples t WHERE t.object = o.object AND t.attribute = ANY(attributes)
                    HAVING count(*) > 0) t
                OFFSET 0) parsed
            OFFSET 0) measured
        OFFSET 0) counted (object, attribute, length, words, counts);
END;

-- Fills a new index. Most texts are short and their object's only one. Those are parsed into a table
-- of their own first, because parallel workers can fill only a new table.
CREATE OR REPLACE FUNCTION hyperfile.text_fill(i hyperfile.text_indexes)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off
SET parallel_tuple_cost = 0 SET enable_nestloop = off SET client_min_messages = warning AS $$
DECLARE
    attributes integer[] := hyperfile.string_attributes(i.key);
BEGIN
    EXECUTE format(
        'CREATE TEMPORARY TABLE hyperfile_words AS SELECT object, attribute, octet_length(string) AS bytes, '
        'CASE WHEN octet_length(string) < 16000 THEN to_tsvector(%L::regconfig, string) END AS words '
        'FROM hyperfile.value_triples WHERE attribute = ANY(%L::integer[])', i.language, attributes);
    WITH several AS (
        SELECT object FROM pg_temp.hyperfile_words GROUP BY 1 HAVING count(*) > 1
    ), plain AS (
        INSERT INTO hyperfile.text_entries (index, object, attribute, length, words)
        SELECT i.id, object, attribute, length, words
        FROM (SELECT *, hyperfile.word_count(words) AS length FROM pg_temp.hyperfile_words OFFSET 0) w
        WHERE hyperfile.is_whole(words, length, bytes) AND NOT EXISTS (SELECT FROM several s WHERE s.object = w.object)
        RETURNING object, length
    ), others AS (
        INSERT INTO hyperfile.text_entries (index, object, attribute, length, words, counts)
        SELECT i.id, e.* FROM hyperfile.text_entries_of(
            ARRAY(SELECT object FROM pg_temp.hyperfile_words EXCEPT SELECT object FROM plain),
            attributes, i.language::regconfig) e
        RETURNING object, length
    )
    INSERT INTO hyperfile.text_totals (index, objects, length)
    SELECT i.id, count(*), coalesce(sum(length), 0) FROM (TABLE plain UNION ALL TABLE others) entered;
    DROP TABLE pg_temp.hyperfile_words;
END $$;

CREATE OR REPLACE FUNCTION hyperfile.text_add_totals(index_id integer, more_objects bigint, more_length bigint)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF more_objects = 0 AND more_length = 0 THEN
        RETURN;
    END IF;
    INSERT INTO hyperfile.text_totals (index, objects, length) VALUES (index_id, more_objects, more_length);
    IF currval('hyperfile.text_totals_id_seq') % 101 = 0 AND (
        CASE WHEN current_setting('transaction_isolation') = 'serializable' THEN hyperfile.claim_pruning() ELSE true END)
    THEN
        BEGIN
            WITH folded AS (
                DELETE FROM hyperfile.text_totals
                WHERE ctid = ANY(ARRAY(SELECT ctid FROM hyperfile.text_totals FOR UPDATE SKIP LOCKED)) RETURNING *
            )
            INSERT INTO hyperfile.text_totals (index, objects, length)
            SELECT index, sum(objects), sum(length) FROM folded GROUP BY 1;
        EXCEPTION WHEN serialization_failure THEN
            NULL;  -- Another writer has folded them since this transaction's snapshot.
        END;
    END IF;
END $$;

-- Brings these objects' entries up to date.
CREATE OR REPLACE FUNCTION hyperfile.text_refresh(i hyperfile.text_indexes, changed bigint[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off
SET plan_cache_mode = force_generic_plan SET client_min_messages = warning AS $$
DECLARE
    attributes integer[] := hyperfile.string_attributes(i.key);
    config regconfig := i.language;
    entered bigint[];
    more_objects bigint;
    more_length bigint;
BEGIN
    -- An object without an entry has no strings but this writer's, unless another writer is entering it.
    WITH new AS (
        INSERT INTO hyperfile.text_entries (index, object, attribute, length, words, counts)
        SELECT i.id, e.* FROM hyperfile.text_entries_of(ARRAY(
            SELECT c FROM unnest(changed) c
            WHERE NOT EXISTS (SELECT FROM hyperfile.text_entries WHERE (object, index) = (c, i.id) OFFSET 0)
            ORDER BY c), attributes, config) e
        ON CONFLICT DO NOTHING RETURNING object, length
    )
    SELECT array_agg(object), count(*), coalesce(sum(length), 0) INTO entered, more_objects, more_length FROM new;
    IF more_objects < cardinality(changed) THEN
        changed := ARRAY(SELECT unnest(changed) EXCEPT SELECT unnest(entered) ORDER BY 1);
        -- Waits for the entries' last writers, so that the next statements see their strings.
        INSERT INTO hyperfile.text_entries (object, index) SELECT unnest(changed), i.id
        ON CONFLICT (object, index) DO UPDATE SET length = NULL WHERE false;
        WITH old AS (
            DELETE FROM hyperfile.text_entries WHERE object = ANY(changed) AND index = i.id RETURNING length
        )
        SELECT more_objects - count(length), more_length - coalesce(sum(length), 0) INTO more_objects, more_length FROM old;
        WITH new AS (
            INSERT INTO hyperfile.text_entries (index, object, attribute, length, words, counts)
            SELECT i.id, e.* FROM hyperfile.text_entries_of(changed, attributes, config) e RETURNING length
        )
        SELECT more_objects + count(*), more_length + coalesce(sum(length), 0) INTO more_objects, more_length FROM new;
    END IF;
    PERFORM hyperfile.text_add_totals(i.id, more_objects, more_length);
END $$;

CREATE OR REPLACE FUNCTION hyperfile.text_follow_triples()
RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    i hyperfile.text_indexes;
    attributes integer[];
    changed bigint[];
BEGIN
    PERFORM hyperfile.require_seen('index definitions');
    IF TG_OP = 'TRUNCATE' THEN
        DELETE FROM hyperfile.text_entries;
        DELETE FROM hyperfile.text_totals;
        RETURN NULL;
    END IF;
    FOR i IN SELECT * FROM hyperfile.text_indexes ORDER BY id LOOP
        attributes := hyperfile.string_attributes(i.key);
        -- Triples also go when their attribute does, whose key is then no longer known.
        changed := ARRAY(
            SELECT DISTINCT object FROM changed_rows c WHERE attribute = ANY(attributes) OR TG_OP = 'DELETE'
                AND string IS NOT NULL AND NOT EXISTS (SELECT FROM hyperfile.attributes WHERE id = c.attribute OFFSET 0));
        IF changed <> '{}' THEN
            PERFORM hyperfile.text_refresh(i, changed);
        END IF;
    END LOOP;
    RETURN NULL;
END $$;

DO $$
DECLARE
    watched record;
BEGIN
    FOR watched IN
        SELECT * FROM (VALUES
            ('insert', 'insert', 'NEW'), ('delete', 'delete', 'OLD'), ('truncate', 'truncate', NULL),
            ('update_from', 'update', 'OLD'), ('update_to', 'update', 'NEW')) AS events (name, event, transition)
    LOOP
        EXECUTE format(
            'CREATE OR REPLACE TRIGGER text_%s AFTER %s ON hyperfile.value_triples %s '
            'FOR EACH STATEMENT EXECUTE FUNCTION hyperfile.text_follow_triples()',
            watched.name, watched.event, 'REFERENCING ' || watched.transition || ' TABLE AS changed_rows');
    END LOOP;
END $$;

COMMENT ON TABLE hyperfile.text_indexes IS 'Internal: the keys that have a text index. A new language makes a new index.';
COMMENT ON TABLE hyperfile.text_entries IS 'Internal: the words of each object''s indexed strings.';
COMMENT ON TABLE hyperfile.text_totals IS 'Internal: rows that add up to each text index''s objects and words.';
COMMENT ON FUNCTION hyperfile.text_build_gin IS 'Internal, owner only: makes a text index''s GIN index, if it is missing.';
COMMENT ON FUNCTION hyperfile.text_counts IS 'Internal: how often each stemmed word occurs in some strings.';
COMMENT ON FUNCTION hyperfile.text_entries_of IS 'Internal: the entries that some objects should have in a text index.';
COMMENT ON FUNCTION hyperfile.text_fill IS 'Internal, owner only: gives a new text index its entries.';
COMMENT ON FUNCTION hyperfile.text_add_totals IS 'Internal, owner only: notes a change of a text index''s totals.';
COMMENT ON FUNCTION hyperfile.text_refresh IS 'Internal, owner only: writes some objects'' entries again.';
COMMENT ON FUNCTION hyperfile.text_follow_triples IS 'Internal: keeps the text indexes exact.';
