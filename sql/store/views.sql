-- How triples are read. Everything that needs links reads `pointers`, and nothing below it.

-- The links that an ACE summary's aggregation links stand for, less its exclusive links.
CREATE OR REPLACE VIEW hyperfile.summary_covered AS
SELECT s.id AS summary, s.name, s.attribute, s.packed, here.object AS source, there.object AS target
FROM hyperfile.summaries s
JOIN hyperfile.summary_members here ON here.summary = s.id
JOIN hyperfile.summary_blocks b ON (b.summary, b.source_cluster) = (s.id, here.cluster)
JOIN hyperfile.summary_members there ON (there.summary, there.cluster) = (s.id, b.target_cluster)
-- OFFSET 0 keeps this one index probe. A join may compare each link with each exception.
WHERE NOT EXISTS (
        SELECT FROM hyperfile.summary_exclusive x
        WHERE (x.source, x.summary, x.target) = (here.object, here.summary, there.object) OFFSET 0)
    -- Where clusters overlap, several blocks may cover a pair. Only the first one yields it.
    AND (NOT s.overlap OR NOT EXISTS (
        SELECT FROM hyperfile.summary_members m, hyperfile.summary_members n, hyperfile.summary_blocks e
        WHERE (m.object, m.summary, n.object, n.summary) = (here.object, s.id, there.object, s.id)
            AND (e.summary, e.source_cluster, e.target_cluster) = (s.id, m.cluster, n.cluster)
            AND (m.cluster, n.cluster) < (here.cluster, there.cluster)));

-- `pointers` has its second branch only while it is needed. Even an empty branch would cost every
-- query time, because PostgreSQL cannot push a join's condition into it.
CREATE OR REPLACE FUNCTION hyperfile.define_pointers(with_packed boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    -- Replacing a view would reset them.
    options text := (
        SELECT 'WITH (' || array_to_string(reloptions, ', ') || ')' FROM pg_class
        WHERE oid = to_regclass('hyperfile.pointers'));
BEGIN
    -- Both forms depend on summary_covered, so that `pg_restore --clean` drops things in an order
    -- that suits either. The planner discards the unused column.
    EXECUTE format('CREATE OR REPLACE VIEW hyperfile.pointers %s AS %s', options, CASE WHEN with_packed
        THEN 'SELECT object, attribute, target FROM hyperfile.pointer_triples UNION ALL
            SELECT source, attribute, target FROM hyperfile.summary_covered WHERE packed'
        ELSE 'SELECT object, attribute, target FROM (
            SELECT object, attribute, target, ''hyperfile.summary_covered''::regclass AS dependency
            FROM hyperfile.pointer_triples) pointer_triples' END);
    -- Tested now, when the view's lock keeps a concurrent `pack` out.
    IF NOT with_packed AND EXISTS (SELECT FROM hyperfile.summaries WHERE packed) THEN
        PERFORM hyperfile.define_pointers(true);
    END IF;
END $$;

DO $$ BEGIN PERFORM hyperfile.define_pointers(false); END $$;

CREATE OR REPLACE FUNCTION hyperfile.reads_packed_links() RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN EXISTS (
        SELECT FROM pg_depend d JOIN pg_rewrite r ON r.oid = d.objid
        WHERE d.classid = 'pg_rewrite'::regclass AND r.ev_class = 'hyperfile.pointers'::regclass
            AND d.refobjid = 'hyperfile.summary_covered'::regclass AND d.refobjsubid > 0);
END $$;

-- A logical subscriber and a data-only restore get the rows of a packing, but not the new view. A
-- constraint calls this, since nothing else runs under `pg_restore --disable-triggers`. It is always
-- true, so no row's validity depends on it.
CREATE OR REPLACE FUNCTION hyperfile.follow_packing()
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF NOT hyperfile.reads_packed_links() THEN
        PERFORM hyperfile.define_pointers(true);
    END IF;
    RETURN true;
END $$;

ALTER TABLE hyperfile.summaries DROP CONSTRAINT IF EXISTS follow_packing,
    ADD CONSTRAINT follow_packing CHECK (CASE WHEN packed THEN hyperfile.follow_packing() END);

CREATE OR REPLACE VIEW hyperfile.all_triples AS
SELECT object, attribute, target, NULL::bytea AS fingerprint, NULL::text COLLATE "C" AS string,
    NULL::numeric AS number, NULL::date AS date, NULL::bytea AS blob
FROM hyperfile.pointers
UNION ALL
SELECT object, attribute, NULL::bigint, fingerprint, string, number, date, blob
FROM hyperfile.value_triples;

CREATE OR REPLACE VIEW hyperfile.links AS
SELECT p.object AS source, a.key_string AS key, p.target
FROM hyperfile.pointers p
JOIN hyperfile.attributes a ON a.id = p.attribute
WHERE a.type = 1  -- Pointer
    AND hyperfile.sees_every_triple();

CREATE OR REPLACE VIEW hyperfile.triples AS
SELECT t.object, y.name AS type, a.key_string AS key, a.key_number, a.key_date, a.key_object,
    t.string, t.number, t.date, t.target, t.blob
FROM hyperfile.all_triples t
JOIN hyperfile.attributes a ON a.id = t.attribute
JOIN hyperfile.tuple_types y ON y.id = a.type
WHERE hyperfile.sees_every_triple();

-- Equal to the `fingerprint` columns, for looking a value up in their indexes.
CREATE OR REPLACE FUNCTION hyperfile.fingerprint(
    string text, number numeric DEFAULT NULL, day date DEFAULT NULL, blob bytea DEFAULT NULL
) RETURNS bytea LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    content bytea := coalesce(blob, convert_to(
        coalesce(string, trim_scale(number)::text, (day - DATE '2000-01-01')::text), 'UTF8'));
BEGIN
    RETURN CASE WHEN length(content) < 32 THEN content ELSE sha256(content) END;
END $$;

-- The column is part of the primary key, and logical replication would not send a generated one.
CREATE OR REPLACE FUNCTION hyperfile.set_fingerprint()
RETURNS trigger LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    NEW.fingerprint := hyperfile.fingerprint(NEW.string, NEW.number, NEW.date, NEW.blob);
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER fingerprint BEFORE INSERT OR UPDATE ON hyperfile.value_triples
FOR EACH ROW EXECUTE FUNCTION hyperfile.set_fingerprint();
ALTER TABLE hyperfile.value_triples ENABLE ALWAYS TRIGGER fingerprint;

-- HIL's `matches`. The configuration is fixed so that no session setting changes an answer.
CREATE OR REPLACE FUNCTION hyperfile.text_matches(content text, words text)
RETURNS boolean LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE COST 2000
SET search_path = pg_catalog, pg_temp SET client_min_messages = warning AS $$
DECLARE
    wanted tsquery := websearch_to_tsquery('english', words);
    lexemes text[];
    found tsvector := '';
    piece text;
    start integer := 1;
BEGIN
    IF octet_length(content) <= 100000 THEN
        RETURN to_tsvector('english', content) @@ wanted;
    END IF;
    -- A tsvector holds 1 MB at most, so a long text is read in pieces that end between words,
    -- keeping only the words that are asked for.
    lexemes := tsvector_to_array(to_tsvector('english', words));
    LOOP
        piece := substr(content, start, 50000);
        EXIT WHEN piece = '';
        IF length(piece) = 50000 THEN
            piece := left(piece, 50001 - greatest(regexp_instr(reverse(piece), E'\\s'), 1));
        END IF;
        found := found || ts_filter(setweight(to_tsvector('english', piece), 'A', lexemes), '{a}');
        start := start + length(piece);
    END LOOP;
    RETURN found @@ wanted;
END $$;

COMMENT ON TABLE hyperfile.objects IS 'Every object. Deleting one deletes its triples and the pointers to it.';
COMMENT ON COLUMN hyperfile.objects.is_result IS 'Made by "-> name" in a query, which may replace it.';
COMMENT ON VIEW hyperfile.tuple_types IS 'The kinds of key and data that each type of triple has.';
COMMENT ON VIEW hyperfile.links IS 'Every Pointer triple, however it is stored. Writable.';
COMMENT ON VIEW hyperfile.triples IS 'Every triple, with one key column and one data column set. Writable.';
COMMENT ON TABLE hyperfile.attributes IS 'Internal: each (type, key) pair in use, stored once.';
COMMENT ON TABLE hyperfile.pointer_triples IS 'Internal: stored triples whose data is a pointer.';
COMMENT ON TABLE hyperfile.value_triples IS 'Internal: triples whose data is not a pointer.';
COMMENT ON VIEW hyperfile.pointers IS 'Internal: triples whose data is a pointer, however they are stored.';
COMMENT ON VIEW hyperfile.summary_covered IS 'Internal: the links that aggregation links stand for. Those of a packed summary have no row.';
COMMENT ON FUNCTION hyperfile.define_pointers IS 'Internal: makes the view pointers, with or without packed links.';
COMMENT ON FUNCTION hyperfile.reads_packed_links IS 'Internal: whether the view pointers has packed links.';
COMMENT ON FUNCTION hyperfile.follow_packing IS 'Internal: gives the view pointers packed links once there are any.';
COMMENT ON FUNCTION hyperfile.set_fingerprint IS 'Internal: fills the fingerprint of a value.';
COMMENT ON VIEW hyperfile.all_triples IS 'Internal: pointers and value_triples together.';
COMMENT ON TABLE hyperfile.sources IS 'What has been imported, and when last.';
COMMENT ON TABLE hyperfile.source_objects IS 'Internal: the objects that each source supplied.';
COMMENT ON TABLE hyperfile.source_values IS 'Internal: the values that each source supplied.';
COMMENT ON TABLE hyperfile.source_pointers IS 'Internal: the pointers that each source supplied.';
