-- Keeps the exceptions of ACE summaries exact, in the writer's transaction.
--
-- Writers never change clusters, so only two writers of one pair can conflict. They take turns at
-- the pair's key: in pointer_triples if the link has a row, and in summary_exclusive if it is
-- packed. Whatever changes clusters locks writers out first.

CREATE OR REPLACE FUNCTION hyperfile.ace_cover(summary_id integer, sources bigint[], targets bigint[])
RETURNS TABLE (source bigint, target bigint, is_covered boolean) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT pair.source, pair.target, EXISTS (
        SELECT FROM hyperfile.summary_blocks b
        WHERE b.summary = summary_id
            AND b.source_cluster = ANY(ARRAY(
                SELECT m.cluster FROM hyperfile.summary_members m
                WHERE (m.object, m.summary) = (pair.source, summary_id)))
            AND b.target_cluster = ANY(ARRAY(
                SELECT m.cluster FROM hyperfile.summary_members m
                WHERE (m.object, m.summary) = (pair.target, summary_id)))
        OFFSET 0)
    FROM unnest(sources, targets) AS pair (source, target);
END;

-- For a summary that is not packed: makes these pairs' exceptions agree with the links.
CREATE OR REPLACE FUNCTION hyperfile.ace_mend(
    summary_id integer, attribute_id integer, sources bigint[], targets bigint[]
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    IF hyperfile.snapshot_is_fixed() THEN
        -- A DELETE would miss a row that is newer than the snapshot. This fails on it instead.
        INSERT INTO hyperfile.summary_exclusive (source, target, summary)
        SELECT source, target, summary_id FROM hyperfile.ace_cover(summary_id, sources, targets)
        WHERE is_covered ON CONFLICT DO NOTHING;
    END IF;
    WITH pair AS MATERIALIZED (
        SELECT c.*, EXISTS (
            SELECT FROM hyperfile.pointers p
            WHERE (p.object, p.attribute, p.target) = (c.source, attribute_id, c.target) OFFSET 0
        ) AS is_link
        FROM hyperfile.ace_cover(summary_id, sources, targets) c
    ), included AS (
        INSERT INTO hyperfile.summary_inclusive (source, target, summary)
        SELECT source, target, summary_id FROM pair WHERE is_link AND NOT is_covered
        ON CONFLICT DO NOTHING
    ), excluded AS (
        INSERT INTO hyperfile.summary_exclusive (source, target, summary)
        SELECT source, target, summary_id FROM pair WHERE is_covered AND NOT is_link
        ON CONFLICT DO NOTHING
    ), no_longer_included AS (
        DELETE FROM hyperfile.summary_inclusive i USING pair
        WHERE (i.source, i.summary, i.target) = (pair.source, summary_id, pair.target)
            AND NOT is_link
    )
    DELETE FROM hyperfile.summary_exclusive x USING pair
    WHERE (x.source, x.summary, x.target) = (pair.source, summary_id, pair.target)
        AND is_link AND is_covered;
END $$;

-- For a packed summary: takes the covered ones among these new rows out of pointer_triples.
CREATE OR REPLACE FUNCTION hyperfile.ace_absorb(
    summary_id integer, attribute_id integer, sources bigint[], targets bigint[]
) RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    SELECT array_agg(c.source), array_agg(c.target) INTO sources, targets
    FROM hyperfile.ace_cover(summary_id, sources, targets) c
    -- The statement that inserted a row may have deleted it again.
    WHERE c.is_covered AND EXISTS (
        SELECT FROM hyperfile.pointer_triples p
        WHERE (p.object, p.attribute, p.target) = (c.source, attribute_id, c.target) OFFSET 0);
    IF sources IS NULL THEN
        RETURN;
    END IF;
    -- Waits for whoever is removing the same link, whose row the DELETE would not see.
    INSERT INTO hyperfile.summary_exclusive (source, target, summary)
    SELECT *, summary_id FROM unnest(sources, targets) ON CONFLICT DO NOTHING;
    DELETE FROM hyperfile.summary_exclusive x USING unnest(sources, targets) AS pair (source, target)
    WHERE (x.source, x.summary, x.target) = (pair.source, summary_id, pair.target);
    DELETE FROM hyperfile.pointer_triples p USING unnest(sources, targets) AS pair (source, target)
    WHERE (p.object, p.attribute, p.target) = (pair.source, attribute_id, pair.target);
END $$;

-- Removes those of these links that are packed, and counts them.
CREATE OR REPLACE FUNCTION hyperfile.ace_exclude(objects bigint[], attributes integer[], targets bigint[])
RETURNS bigint LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    s record;
    own_sources bigint[];
    own_targets bigint[];
    removed bigint := 0;
BEGIN
    FOR s IN SELECT id, attribute FROM hyperfile.summaries WHERE packed AND attribute = ANY(attributes) LOOP
        SELECT array_agg(object), array_agg(target) INTO own_sources, own_targets
        FROM unnest(objects, attributes, targets) AS gone (object, attribute, target)
        WHERE attribute = s.attribute;
        -- As a foreign key would, so that no exception outlives its object.
        PERFORM FROM hyperfile.objects WHERE id = ANY(own_sources || own_targets) FOR KEY SHARE;
        WITH excluded AS (
            INSERT INTO hyperfile.summary_exclusive (source, target, summary)
            SELECT c.source, c.target, s.id FROM hyperfile.ace_cover(s.id, own_sources, own_targets) c
            WHERE c.is_covered AND NOT EXISTS (
                SELECT FROM hyperfile.summary_exclusive x
                WHERE (x.source, x.summary, x.target) = (c.source, s.id, c.target) OFFSET 0)
            ON CONFLICT DO NOTHING RETURNING source, target
        ), announced AS (
            INSERT INTO hyperfile.pointer_removals (object, attribute, target)
            SELECT source, s.attribute, target FROM excluded
        )
        SELECT removed + count(*) INTO removed FROM excluded;
    END LOOP;
    RETURN removed;
END $$;

-- The same, for a role that may delete links but has no rights on the summaries' tables.
CREATE OR REPLACE FUNCTION hyperfile.ace_exclude_as_owner(
    objects bigint[], attributes integer[], targets bigint[]
) RETURNS bigint LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller name := coalesce(nullif(current_setting('role'), 'none'), session_user);
BEGIN
    IF NOT EXISTS (SELECT FROM hyperfile.summaries WHERE packed AND attribute = ANY(attributes)) THEN
        RETURN 0;
    ELSIF NOT has_table_privilege(caller, 'hyperfile.pointer_triples', 'DELETE') THEN
        RAISE insufficient_privilege USING MESSAGE = 'permission denied for table pointer_triples';
    END IF;
    RETURN hyperfile.ace_exclude(objects, attributes, targets);
END $$;

COMMENT ON FUNCTION hyperfile.ace_cover IS 'Internal: which of these pairs an aggregation link stands for.';
COMMENT ON FUNCTION hyperfile.ace_mend IS 'Internal: makes the exceptions of these pairs agree with the links.';
COMMENT ON FUNCTION hyperfile.ace_absorb IS 'Internal: moves new rows into a packed summary.';
COMMENT ON FUNCTION hyperfile.ace_exclude IS 'Internal: removes packed links, for remove_pointers.';
COMMENT ON FUNCTION hyperfile.ace_exclude_as_owner IS 'Internal: ace_exclude for roles without rights on summaries.';
