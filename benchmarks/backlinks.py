"""The look-ups behind an object's page in the browser, as its backlinks grow."""

from harness import duration, fresh_database, median_time, print_table, scratch_folder

import hyperfile_blade as hf

SIZES = (20, 2_000, 20_000, 200_000)


def main():
    with scratch_folder() as folder, fresh_database(folder) as url, hf.connect(url) as db:
        db.load_links((f"p{n}", f"hub {size}") for size in SIZES for n in range(size))

        def first_page(name):
            (group,) = db.catalogue.link_groups(name, backwards=True)
            assert len(db.catalogue.links(name, group.number, backwards=True, limit=16)) == 16

        times = [median_time(first_page, [(f"hub {size}",)] * 50) for size in SIZES]
    print_table(["backlinks", *(f"{size:,}" for size in SIZES)], [["time", *map(duration, times)]])


if __name__ == "__main__":
    main()
