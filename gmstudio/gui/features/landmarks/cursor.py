"""Where the user is: the current image and the current landmark."""

from PySide6.QtCore import QObject, Signal

from gmstudio.gui.session.state import AppState
from gmstudio.project.document.picture import Picture
from gmstudio.project.document.slots import EMPTY_SLOT, Slot, SlotState


class Cursor(QObject):
    """The current image is A of the pair on show, so that the other workspaces show it too."""

    changed = Signal()  # the project, the image or the landmark
    image_changed = Signal()
    landmark_chosen = Signal()  # by a key or a list, so that it should be brought into view

    def __init__(self, state: AppState) -> None:
        super().__init__(state)
        self.state = state
        self.key: int | None = None
        self.landmark: int | None = None
        self._visited: set[int] = set()  # by "next doubtful", in this image
        self._wanted: int | None = None  # the landmark to arrive at, while another image is being shown
        state.changed.connect(self._follow)
        state.replaced.connect(self._forget)

    @property
    def picture(self) -> Picture | None:
        return None if self.key is None else self.state.project.pictures.get(self.key)

    @property
    def slot(self) -> Slot:
        if self.picture is None or self.landmark is None:
            return EMPTY_SLOT
        return self.picture.slot(self.landmark)

    @property
    def grows_template(self) -> bool:
        """Whether a click adds a landmark: none is current, and no other image has a placed one."""
        if self.key is None or self.landmark is not None:
            return False
        pictures = self.state.project.pictures
        return not any(picture.placed_landmarks for key, picture in pictures.items() if key != self.key)

    def in_state(self, *states: SlotState) -> list[int]:
        """List the current image's landmarks in these states, in the template's order."""
        picture = self.picture
        if picture is None:
            return []
        return [
            landmark for landmark in self.state.project.template.ids if picture.slot(landmark).state in states
        ]

    def choose(self, landmark: int | None, reveal: bool = True) -> None:
        self.landmark = landmark
        self.changed.emit()
        if reveal:
            self.landmark_chosen.emit()

    def show_image(self, key: int, landmark: int | None = None) -> None:
        """Go to an image. B becomes the one that Enter leads to, so that its pixels are loaded ahead."""
        following = self.next_unfinished(key)
        if following is None:
            following = self.neighbour(key, 1)
        self._wanted = landmark
        self.state.show_images([key] if following == key else [key, following])
        self._wanted = None
        if landmark is not None:
            self.choose(landmark)

    def neighbour(self, key: int, step: int) -> int:
        keys = list(self.state.project.pictures)
        return keys[(keys.index(key) + step) % len(keys)]

    def next_unfinished(self, key: int) -> int | None:
        """Return the first image after this one that is not done, going round."""
        project = self.state.project
        keys = list(project.pictures)
        place = keys.index(key)
        return next((other for other in keys[place + 1 :] + keys[:place] if not project.is_done(other)), None)

    def step_image(self, step: int) -> None:
        if self.key is not None:
            self.show_image(self.neighbour(self.key, step))

    def step_landmark(self, step: int) -> None:
        ids = self.state.project.template.ids
        if self.landmark is None:
            self.choose(ids[0] if step > 0 else ids[-1])
        else:
            self.choose(ids[(ids.index(self.landmark) + step) % len(ids)])

    def move_on(self) -> None:
        """Go to the next empty landmark, or else the next predicted one, or else to none."""
        template = self.state.project.template
        row = -1 if self.landmark is None else template.row(self.landmark)
        waiting = self.in_state(SlotState.EMPTY) or self.in_state(SlotState.PREDICTED)
        later = [landmark for landmark in waiting if template.row(landmark) > row]
        self.choose(next(iter(later or waiting), None), reveal=False)

    def next_doubtful(self) -> bool:
        """Go to the least confident landmark not seen yet, and return whether any is undecided."""
        by_doubt = self._by_doubt()
        if not by_doubt:
            return False
        if self.landmark is not None:
            self._visited.add(self.landmark)
        if self._visited.issuperset(by_doubt):
            self._visited = set()
        self.choose(next(landmark for landmark in by_doubt if landmark not in self._visited))
        return True

    def _by_doubt(self) -> list[int]:
        """List the undecided landmarks: the empty ones, and then the least confident first."""
        picture = self.picture
        if picture is None:
            return []
        predicted = sorted(self.in_state(SlotState.PREDICTED), key=lambda each: picture.slot(each).confidence)
        return self.in_state(SlotState.EMPTY) + predicted

    def _forget(self) -> None:
        self.key = None

    def _follow(self) -> None:
        key = next(iter(self.state.shown), None)
        arrived = key != self.key
        if arrived:
            self.key = key
            self._visited = set()
        is_gone = self.landmark is not None and self.landmark not in self.state.project.template
        # Otherwise the current landmark stays, since the user may be about to click.
        if self._wanted is not None:
            self.landmark = self._wanted
        elif arrived or is_gone or self.landmark is None:
            self.landmark = next(iter(self._by_doubt()), None)
        if arrived:
            self.image_changed.emit()
        self.changed.emit()
