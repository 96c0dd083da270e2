from missions import Drive, open_ground, small_mission

from ipp_planner.belief.field_model import FieldPrior


def test_replans_go_on_while_a_fit_has_not_come_back():
    drive = Drive(small_mission(map=open_ground(), field=FieldPrior()))
    updater, withheld = drive.survey.model_updater, []
    hand_out = updater.next_job

    def next_job(*arguments):
        job = hand_out(*arguments)
        if job is None or updater.planning_model is None:
            return job
        withheld.append((job, drive.survey.replanner.plans))
        return None

    updater.next_job = next_job
    drive.until(lambda: drive.is_home)
    ((_, plans_before),) = withheld
    assert drive.survey.replanner.plans >= plans_before + 5
    assert drive.rover.distance > 40
