-- How packed links come into the views `pointers` and `joinable_pointers`.

-- The links that an ACE summary's aggregation links stand for, less its exclusive links. This is
-- quicker to plan than summary_pairs, and so serves our own statements, which never join to it.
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

-- The views read packed links only while that is needed, since it costs every query time.
CREATE OR REPLACE FUNCTION hyperfile.define_pointers(with_packed boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    form record;
BEGIN
    -- IS TRUE keeps a second list of summaries from the index, where it would count as tenfold work.
    FOR form IN
        SELECT * FROM (VALUES
            ('hyperfile.pointers'::regclass, 'hyperfile.summary_covered', $packed$
                SELECT object, attribute, target FROM hyperfile.pointer_triples
                UNION ALL
                SELECT source, attribute, target FROM hyperfile.summary_covered WHERE packed$packed$),
            ('hyperfile.joinable_pointers', 'hyperfile.summary_pairs', $packed$
                SELECT p.source AS object, coalesce(p.attribute, (
                    SELECT s.attribute FROM hyperfile.summaries s WHERE s.id = p.summary)) AS attribute, p.target
                FROM hyperfile.summary_pairs p
                WHERE NOT p.of_values AND (p.kind = 'row' OR p.kind = 'block'
                    AND (p.summary = ANY(ARRAY(SELECT id FROM hyperfile.summaries WHERE packed))) IS TRUE)$packed$)
        ) forms (view, base, packed)
    LOOP
        -- Both forms depend on the base, so that `pg_restore --clean` drops things in an order that
        -- suits either. The planner discards the unused column.
        EXECUTE format('CREATE OR REPLACE VIEW %s %s AS %s', form.view,
            -- Replacing a view would reset its options.
            (SELECT 'WITH (' || array_to_string(reloptions, ', ') || ')' FROM pg_class WHERE oid = form.view),
            CASE WHEN with_packed THEN form.packed ELSE format(
                'SELECT object, attribute, target FROM (
                    SELECT object, attribute, target, %L::regclass AS dependency
                    FROM hyperfile.pointer_triples) pointer_triples', form.base) END);
    END LOOP;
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

COMMENT ON VIEW hyperfile.summary_covered IS 'Internal: the links that aggregation links stand for. Those of a packed summary have no row.';
COMMENT ON FUNCTION hyperfile.define_pointers IS 'Internal: makes the views pointers and joinable_pointers, with or without packed links.';
COMMENT ON FUNCTION hyperfile.reads_packed_links IS 'Internal: whether the view pointers has packed links.';
COMMENT ON FUNCTION hyperfile.follow_packing IS 'Internal: gives the view pointers packed links once there are any.';
